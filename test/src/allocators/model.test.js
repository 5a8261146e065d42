'use strict'

const assert = require('node:assert')
const fc = require('fast-check')
const t = require('tap')
const { Arena } = require('../../..')
const allocators = require('../../helpers/allocators.js')

const size = fc.oneof(fc.integer({ min: 1, max: 64 }), fc.integer({ min: 1, max: 5000 }), fc.integer({ min: 4000, max: 40_000 }))
const step = (...kinds) => fc.record({ kind: fc.constantFrom(...kinds), bytes: size, pick: fc.nat() })
const steps = (...kinds) => fc.array(step(...kinds), { maxLength: 40, size: 'max' })
const SETTINGS = { seed: 20261221, numRuns: 40 }

/** The blocks that should be live, each filled with a mark of its own: an overlap or a lost byte shows as a wrong mark. */
class Model {
  blocks = []
  marks = 0

  add (buffer, bytes, kept = Buffer.alloc(0)) {
    assert.equal(buffer.byteOffset % 8, 0, 'aligned')
    assert.ok(buffer.equals(Buffer.concat([kept], bytes)), 'zeroed past what it kept')
    const mark = 1 + this.marks++ % 200
    this.blocks.push({ buffer: buffer.fill(mark), bytes, mark })
  }

  /** Half of the picks take the newest block, which a bump allocator treats specially. */
  remove (pick) {
    return this.blocks.splice(pick % 2 === 0 ? -1 : pick % this.blocks.length, 1)[0]
  }

  apply (allocator, { kind, bytes, pick }) {
    if (kind === 'alloc' || this.blocks.length === 0) return this.add(allocator.alloc(bytes), bytes)
    const old = this.remove(pick)
    if (kind === 'free') allocator.free(old.buffer)
    else this.add(allocator.realloc(old.buffer, bytes), bytes, Buffer.alloc(old.bytes, old.mark))
  }

  check () {
    for (const { buffer, bytes, mark } of this.blocks) assert.ok(buffer.equals(Buffer.alloc(bytes, mark)), 'intact')
    return this.blocks.reduce((sum, { bytes }) => sum + bytes, 0)
  }
}

for (const { name, make, frees } of allocators) {
  t.test(`${name}: random operations keep blocks apart, aligned, zeroed and counted`, async (t) => {
    const property = fc.property(steps('alloc', 'alloc', 'free', 'realloc'), (operations) => {
      const allocator = make()
      const start = allocator.stats()
      const model = new Model()
      for (const operation of operations) {
        const before = allocator.stats()
        model.apply(allocator, operation)
        const { liveBytes, peakBytes, reservedBytes, allocations } = allocator.stats()
        const modelBytes = start.liveBytes + model.check()
        assert.ok(frees === 'any' ? liveBytes === modelBytes : liveBytes >= modelBytes, `${liveBytes} live for ${modelBytes}`)
        assert.ok(peakBytes >= liveBytes && reservedBytes >= liveBytes)
        if (operation.kind === 'alloc') assert.deepEqual([allocations, liveBytes], [before.allocations + 1, before.liveBytes + operation.bytes])
      }
      // In debug mode this finds an allocator that tramples its own guards.
      allocator.reset?.()
      allocator.check?.()
    })
    t.doesNotThrow(() => fc.assert(property, SETTINGS))
  })
}

for (const options of [{}, { debug: true }, { parent: new Arena() }]) {
  t.test(`marks, rewinds and resets spare what came before (${Object.keys(options)})`, async (t) => {
    const property = fc.property(steps('alloc', 'alloc', 'free', 'realloc', 'mark', 'rewind', 'rewind', 'reset'), (operations) => {
      const arena = new Arena(options)
      let frames = [{ model: new Model() }]
      for (const operation of operations) {
        if (operation.kind === 'mark') {
          frames.push({ model: new Model(), mark: arena.mark(), liveBytes: arena.stats().liveBytes })
        } else if (operation.kind === 'rewind' && frames.length > 1) {
          frames = frames.slice(0, 2 + operation.pick % (frames.length - 1))
          arena.rewind(frames.at(-1).mark)
          frames.at(-1).model = new Model()
          assert.equal(arena.stats().liveBytes, frames.at(-1).liveBytes)
        } else if (operation.kind === 'reset') {
          arena.reset(['capacity', 'none', operation.bytes][operation.pick % 3])
          frames = [{ model: new Model() }]
        } else {
          frames.at(-1).model.apply(arena, operation)
        }
        for (const { model } of frames) model.check()
      }
      arena.deinit()
      assert.deepEqual([arena.stats().liveBytes, arena.stats().reservedBytes], [0, 0])
    })
    t.doesNotThrow(() => fc.assert(property, { ...SETTINGS, numRuns: 100 }))
  })
}
