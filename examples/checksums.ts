import { createHash } from 'node:crypto'
import type { Allocator, Scratch } from 'fastify-arena'

export const BLOCK_BYTES = 64 * 1024

export const CSV_HEADER = 'block,offset,bytes,sha256,entropy\n'

/** Bits of information in a byte, from 0 to 8. The table of counts is a temporary, so it takes a scratch allocator. */
function entropyOf (block: Buffer, scratch: Allocator): number {
  const counts = scratch.allocArray(Uint32Array, 256)
  for (let at = 0; at < block.length; at++) (counts[block[at] as number] as number)++
  let bits = 0
  for (const count of counts) if (count > 0) bits -= count / block.length * Math.log2(count / block.length)
  return bits
}

/** One CSV line for each block of `file`. The result outlives this function, so it goes in the arena. */
export function checksumCsv (file: Buffer, arena: Allocator, scratch: Scratch): Buffer {
  const out = arena.writer().write(CSV_HEADER)
  for (let offset = 0; offset < file.length; offset += BLOCK_BYTES) {
    const block = file.subarray(offset, offset + BLOCK_BYTES)
    const entropy = scratch.scope((scope) => entropyOf(block, scope))
    out.write(`${offset / BLOCK_BYTES},${offset},${block.length},${createHash('sha256').update(block).digest('hex')},${entropy.toFixed(3)}\n`)
  }
  return out.toBuffer()
}
