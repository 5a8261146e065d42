'use strict'

const { once } = require('node:events')
const { Worker } = require('node:worker_threads')
const t = require('tap')
const { BlockPool, FallbackAllocator, FixedBufferAllocator, Gpa, systemAllocator } = require('../../..')

t.test('a fixed buffer is used to its last byte, and again after a reset', async (t) => {
  const memory = new ArrayBuffer(64)
  const fixed = new FixedBufferAllocator(memory)
  t.equal(fixed.alloc(64).fill(1).buffer, memory)
  t.throws(() => fixed.alloc(1), { code: 'FST_MEM_EXHAUSTED' })
  fixed.reset()
  t.equal(fixed.writer().write('a'.repeat(60)).write('bcde').toBuffer().length, 64)
  t.throws(() => new FixedBufferAllocator(64), { code: 'FST_MEM_INVALID_ARGUMENT' })
})

t.test('threads that share a fixed buffer never get the same bytes', async (t) => {
  const BLOCKS = 200_000
  const memory = new SharedArrayBuffer(8 + BLOCKS * 8)
  const ready = new Int32Array(new SharedArrayBuffer(4))
  const code = `
    const { parentPort, workerData: { entry, memory, ready } } = require('node:worker_threads')
    const fixed = new (require(entry).FixedBufferAllocator)(memory)
    Atomics.add(ready, 0, 1)
    while (Atomics.load(ready, 0) < 3);
    let count = 0
    for (let block; (block = fixed.tryAlloc(8)) !== null; count++) block[0]++
    parentPort.postMessage(count)`
  const workers = [1, 2, 3].map(() => new Worker(code, { eval: true, execArgv: [], workerData: { entry: require.resolve('../../..'), memory, ready } }))
  const counts = await Promise.all(workers.map(async (worker) => (await once(worker, 'message'))[0]))
  t.equal(counts.reduce((a, b) => a + b), BLOCKS)
  t.ok(new BigUint64Array(memory, 8).every((uses) => uses === 1n))
})

t.test('a fallback serves what the first refuses, and frees each block where it came from', async (t) => {
  const [first, second] = [new BlockPool({ blockBytes: 64, preheat: 1, fixed: true }), new Gpa()]
  const allocator = new FallbackAllocator(first, second)
  const blocks = [allocator.alloc(10), allocator.alloc(20), allocator.alloc(100)]
  t.same([first.stats().liveBytes, second.stats().liveBytes], [10, 120])
  for (const block of blocks) allocator.free(block)
  t.same([first.stats().liveBytes, second.stats().liveBytes, allocator.stats().failures], [0, 0, 0])
  t.throws(() => allocator.free(blocks[0]), { code: 'FST_MEM_INVALID_FREE' })
  t.throws(() => new FallbackAllocator(first), { code: 'FST_MEM_INVALID_OPTION' })
})

t.test('a block pool is preheated, revokes, and grows unless it is fixed', async (t) => {
  const fixed = new BlockPool({ blockBytes: '1KiB', preheat: 2, fixed: true })
  t.equal(fixed.stats().reservedBytes, 2048)
  const [first, second] = [fixed.alloc(1024).fill(1), fixed.alloc(1)]
  t.throws(() => fixed.alloc(1), { code: 'FST_MEM_EXHAUSTED', message: /2 blocks/ })
  fixed.free(first)
  t.throws(() => fixed.free(first), { code: 'FST_MEM_INVALID_FREE' })
  t.same([first.length, fixed.alloc(1024)], [0, Buffer.alloc(1024)])
  fixed[Symbol.dispose]()
  t.match({ ...fixed.stats(), length: second.length }, { liveBytes: 0, reservedBytes: 0, length: 0 })

  const growing = new BlockPool({ blockBytes: 16 })
  for (let block = 0; block < 3; block++) growing.alloc(16)
  t.equal(growing.stats().reservedBytes, 48)
  t.throws(() => new BlockPool({ blockBytes: 16, fixed: true }), { code: 'FST_MEM_INVALID_OPTION' })
  t.throws(() => new BlockPool(), { code: 'FST_MEM_INVALID_OPTION', message: /blockBytes/ })
})

t.test('the system allocator refuses a double free and an impossible size', async (t) => {
  const block = systemAllocator.alloc(8)
  systemAllocator.free(block)
  t.throws(() => systemAllocator.free(block), { code: 'FST_MEM_INVALID_FREE' })
  t.equal(systemAllocator.tryAlloc(2 ** 52), null)
})
