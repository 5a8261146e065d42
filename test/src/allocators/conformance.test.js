'use strict'

const t = require('tap')
const allocators = require('../../helpers/allocators.js')

const ARRAYS = [Int8Array, Uint8ClampedArray, Uint16Array, Int32Array, Float32Array, Float64Array, BigInt64Array]
const TEXT = 'héllo wörld 😀 \ud83d 日本語 '

const suite = {
  'blocks are zeroed Buffers, aligned and apart' (t, allocator) {
    const small = allocator.alloc(3).fill(0xff)
    const floats = allocator.allocArray(Float64Array, 4)
    t.ok(Buffer.isBuffer(small))
    t.same([small.byteOffset % 8, floats.byteOffset % 8, ...floats], [0, 0, 0, 0, 0, 0])
    floats.fill(Math.PI)
    t.same([...small], [0xff, 0xff, 0xff])
  },

  'every kind of typed array can be made and freed' (t, allocator) {
    const before = allocator.stats().liveBytes
    for (const Type of ARRAYS) {
      const array = allocator.allocArray(Type, 5)
      t.strictSame(array, new Type(5))
      allocator.free(array)
    }
    t.equal(allocator.stats().liveBytes, before)
    t.throws(() => allocator.allocArray(Array, 1), { code: 'FST_MEM_INVALID_ARGUMENT' })
  },

  'size 0 is an empty buffer, and other odd sizes are coded errors' (t, allocator) {
    const empty = allocator.alloc(0)
    t.equal(empty.length, 0)
    allocator.free(empty)
    const block = allocator.alloc(8)
    const before = allocator.stats()
    for (const size of [-1, 1.5, NaN, '8', 2 ** 53, Infinity, 8n, null, undefined]) {
      const calls = [() => allocator.alloc(size), () => allocator.tryAlloc(size), () => allocator.allocArray(Uint16Array, size), () => allocator.realloc(block, size), () => allocator.writer().reserve(size)]
      t.same(calls.map(codeOf), calls.map(() => 'FST_MEM_INVALID_SIZE'), String(size))
    }
    t.same(allocator.stats(), before)
  },

  'dupe and concat copy text and any view' (t, allocator) {
    t.same(allocator.dupe(TEXT), Buffer.from(TEXT))
    t.equal(allocator.dupe('').length, 0)
    const parts = ['é', new Uint16Array([1, 2, 3]).subarray(1), new DataView(new Uint8Array([7, 8]).buffer, 1), Buffer.alloc(0)]
    t.same([...allocator.concat(parts)], [0xc3, 0xa9, 2, 0, 3, 0, 8])
    for (const wrong of [5, null, {}, [1]]) t.equal(codeOf(() => allocator.dupe(wrong)), 'FST_MEM_INVALID_ARGUMENT')
  },

  'realloc keeps the contents and zeroes the rest' (t, allocator) {
    let block = allocator.realloc(allocator.alloc(100).fill(7), 10)
    block = allocator.realloc(block, 50_000)
    t.same(block, Buffer.concat([Buffer.alloc(10, 7)], 50_000))
    t.equal(allocator.realloc(block, 0).length, 0)
    t.same(allocator.realloc(allocator.alloc(0), 2), Buffer.alloc(2))
  },

  'text written across every boundary equals Buffer.from' (t, allocator) {
    const out = allocator.writer()
    for (let round = 0; round < 1500; round++) {
      out.write(round % 3 === 0 ? Buffer.from(TEXT) : TEXT)
      if (round % 400 === 0) allocator.alloc(5).fill(1)
    }
    t.equal(out.length, Buffer.byteLength(TEXT) * 1500)
    t.ok(out.toBuffer().equals(Buffer.from(TEXT.repeat(1500))))
  },

  'a writer reserves, goes on after toBuffer, and leaves nothing behind' (t, allocator) {
    const before = allocator.stats().liveBytes
    const out = allocator.writer().reserve(1000)
    const { allocations } = allocator.stats()
    out.write('a'.repeat(1000))
    t.equal(allocator.stats().allocations, allocations)
    t.equal(out.write(out.toBuffer()).write('b').toBuffer().toString(), 'a'.repeat(2000) + 'b')
    allocator.free(out.toBuffer())
    const kept = allocator.stats().liveBytes
    allocator.writer().write('unfinished')[Symbol.dispose]()
    t.equal(allocator.writer().toBuffer().length, 0)
    t.equal(allocator.stats().liveBytes, kept)
    t.ok(kept - before <= 3000, 'a bump allocator may keep outgrown blocks')
  }
}

function codeOf (call) {
  try {
    call()
  } catch (error) {
    return error.code
  }
}

for (const { name, make, limited } of allocators) {
  t.test(name, async (t) => {
    for (const [behaviour, run] of Object.entries(suite)) t.test(behaviour, async (t) => run(t, make()))
    if (limited === undefined) return

    t.test('a refusal says why, is counted, and changes nothing else', async (t) => {
      const allocator = limited()
      const block = allocator.alloc(1024).fill(1)
      const before = allocator.stats()
      t.equal(allocator.tryAlloc(2 ** 20), null)
      t.throws(() => allocator.alloc(2 ** 20), { code: /FST_MEM_(REQUEST_LIMIT|EXHAUSTED)/, message: /refused 1 MiB.*limit is/ })
      t.throws(() => allocator.realloc(block, 2 ** 20), { code: /FST_MEM_(REQUEST_LIMIT|EXHAUSTED)/ })
      t.same(allocator.stats(), { ...before, failures: before.failures + 3 })
      t.same([block, allocator.alloc(1024)], [Buffer.alloc(1024, 1), Buffer.alloc(1024)])
    })
  })
}
