import type { Data, Writer } from './allocator.js'
import type { BaseAllocator } from './base.js'
import { NO_BYTES, assertSize, bytesOf, revokedError } from './bytes.js'

const FIRST_BYTES = 256
/** One UTF-16 code unit never takes more UTF-8 bytes than this. */
const MAX_BYTES_PER_UNIT = 3

export class ByteWriter implements Writer {
  readonly #allocator: BaseAllocator
  #block = NO_BYTES
  #length = 0
  #handedOver = false

  constructor (allocator: BaseAllocator) {
    this.#allocator = allocator
  }

  get length (): number {
    return this.#length
  }

  write (data: Data): this {
    if (typeof data === 'string') this.#writeText(data)
    else this.#writeBytes(bytesOf(data))
    return this
  }

  reserve (bytes: number): this {
    assertSize(bytes)
    if (this.#length + bytes > this.#block.length) this.#resize(this.#length + bytes)
    return this
  }

  toBuffer (): Buffer {
    if (this.#length === 0) {
      this.deinit()
      return this.#allocator.alloc(0)
    }
    if (this.#length !== this.#block.length) this.#resize(this.#length)
    this.#handedOver = true
    return this.#block
  }

  deinit (): void {
    if (!this.#handedOver && this.#block.length > 0) this.#allocator.free(this.#block)
    this.#block = NO_BYTES
    this.#length = 0
  }

  [Symbol.dispose] (): void {
    this.deinit()
  }

  #writeText (text: string): void {
    // Measuring the text costs as much as writing it, so it is measured only when it may not fit.
    if (this.#length + text.length * MAX_BYTES_PER_UNIT > this.#block.length) this.#makeRoom(Buffer.byteLength(text))
    this.#length += this.#block.write(text, this.#length)
  }

  #writeBytes (source: Uint8Array): void {
    if (this.#length + source.length > this.#block.length) {
      // Growing may revoke the old block, which the source can be a part of.
      if (this.#handedOver && source.buffer === this.#block.buffer) source = Uint8Array.from(source)
      this.#makeRoom(source.length)
      source = bytesOf(source)
    }
    this.#block.set(source, this.#length)
    this.#length += source.length
  }

  #makeRoom (bytes: number): void {
    const needed = this.#length + bytes
    if (needed <= this.#block.length) return
    const wished = Math.max(FIRST_BYTES, Math.ceil(this.#block.length * 1.5))
    // Near a limit, spare capacity takes half of what is left and leaves the rest for others.
    const affordable = Math.floor((needed + this.#allocator.roomBytes(this.#block)) / 2)
    this.#resize(Math.max(needed, Math.min(wished, affordable)))
  }

  #resize (bytes: number): void {
    if (this.#block.length < this.#length) throw revokedError('write to')
    this.#block = this.#block === NO_BYTES ? this.#allocator.alloc(bytes) : this.#allocator.regrow(this.#block, bytes)
    this.#handedOver = false
  }
}
