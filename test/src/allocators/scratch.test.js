'use strict'

const { setImmediate: turn } = require('node:timers/promises')
const t = require('tap')
const { Scratch } = require('../../..')

t.test('a scope gives its memory to the next, zeroed', async (t) => {
  const scratch = new Scratch({ limitBytes: 10_000 })
  const sums = Array.from({ length: 100 }, () => scratch.scope((scope) => {
    const block = scope.alloc(9000)
    const sum = block.reduce((a, b) => a + b)
    block.fill(1)
    return sum
  }))
  t.same(new Set(sums), new Set([0]))
  t.match(scratch.stats(), { allocations: 100, liveBytes: 0, peakBytes: 9000, reservedBytes: 10_240 })
})

t.test('an inner scope spares what the outer ones allocate meanwhile', async (t) => {
  const scratch = new Scratch()
  scratch.scope((outer) => {
    const [kept, unscoped] = outer.scope((inner) => [outer.dupe(inner.dupe('outer')), scratch.dupe('root')])
    outer.scope((inner) => { inner.alloc(64).fill(1) })
    t.same([String(kept), String(unscoped)], ['outer', 'root'])
  })
})

t.test('concurrent scopes keep their own bytes, whichever ends first', async (t) => {
  const scratch = new Scratch()
  const work = (mark) => scratch.scope(async (scope) => {
    const blocks = []
    for (let step = 0; step < 1 + mark * 7 % 5; step++) blocks.push(scope.alloc(3000).fill(await turn(mark)))
    return blocks.every((block) => block.every((byte) => byte === mark))
  })
  for (let round = 0; round < 2; round++) t.same(await Promise.all([1, 2, 3, 4, 5, 6].map(work)), Array(6).fill(true))
  t.equal(scratch.stats().liveBytes, 0)
})

t.test("returning the scope's own memory throws", async (t) => {
  const scratch = new Scratch()
  const escapes = [(s) => s.alloc(8), (s) => s.alloc(8).subarray(2), (s) => s.allocArray(Float64Array, 1), (s) => s.alloc(8).buffer, (s) => ({ parts: [s.alloc(8)] }), (s) => [s.alloc(8), s.alloc(9000).length]]
  for (const escape of escapes) {
    t.throws(() => scratch.scope(escape), { code: 'FST_MEM_SCRATCH_ESCAPE' })
    await t.rejects(scratch.scope(async (scope) => escape(scope)), { code: 'FST_MEM_SCRATCH_ESCAPE' })
  }
  t.equal(String(scratch.scope((scope) => Buffer.from(scope.dupe('copy')))), 'copy')
  t.equal(scratch.stats().liveBytes, 0)
})

t.test('a scope that throws is taken back, and one that rejects is never reused', async (t) => {
  const scratch = new Scratch()
  t.throws(() => scratch.scope((scope) => { throw new Error(String(scope.alloc(5).length)) }), { message: '5' })
  let late
  await t.rejects(scratch.scope(async (scope) => {
    late = scope.alloc(8)
    throw new Error('failed')
  }))
  scratch.scope((scope) => {
    const block = scope.alloc(8)
    late.fill(1)
    t.same(block, Buffer.alloc(8))
  })
  t.equal(scratch.stats().liveBytes, 0)
})

t.test('an ended scope, and all after deinit, refuse to allocate', async (t) => {
  const scratch = new Scratch()
  let ended
  scratch.scope((scope) => { ended = scope })
  t.throws(() => ended.alloc(1), { code: 'FST_MEM_RELEASED' })
  const open = scratch.scope(async (scope) => scope.alloc(await turn(scope.alloc(8).length)).length)
  const block = scratch.alloc(8)
  scratch[Symbol.dispose]()
  await t.rejects(open, { code: 'FST_MEM_RELEASED' })
  t.throws(() => scratch.scope(() => {}), { code: 'FST_MEM_RELEASED' })
  t.match({ ...scratch.stats(), length: block.length }, { liveBytes: 0, reservedBytes: 0, length: 0 })
})

t.test('ever larger scopes do not pile up slabs', async (t) => {
  const scratch = new Scratch()
  for (let bytes = 4096; bytes < 2 ** 20; bytes += 4096) scratch.scope((scope) => scope.alloc(bytes).length)
  t.ok(scratch.stats().reservedBytes <= 2 ** 20)
})
