'use strict'

const t = require('tap')
const { buildApp, idle } = require('../helpers/app.js')
const { until } = require('../helpers/until.js')

const MiB = 2 ** 20

async function allocatingApp (t, options, config) {
  const app = await buildApp(t, options)
  app.get('/:count/:bytes', { config }, async ({ arena, params }) => {
    for (let block = 0; block < params.count; block++) arena.alloc(Number(params.bytes)).fill(1)
    return arena.stats()
  })
  app.run = async (count, bytes) => {
    const response = await app.inject(`/${count}/${bytes}`)
    return { status: response.statusCode, body: response.json(), ...(await idle(app)).pool }
  }
  return app
}

for (const [count, bytes] of [[1, 10], [64, 1024], [1000, 13], [4, 256 * 1024], [3, 3 * MiB]]) {
  t.test(`a warm route of ${count} blocks of ${bytes} bytes takes one slab a request and makes none`, async (t) => {
    const app = await allocatingApp(t)
    let warm, last
    for (let round = 0; round < 3; round++) warm = await app.run(count, bytes)
    for (let round = 0; round < 70; round++) last = await app.run(count, bytes)
    t.match(last, { hits: warm.hits + 70, misses: warm.misses })
  })
}

t.test('one huge request neither pins its memory nor sizes the next', async (t) => {
  const app = await allocatingApp(t)
  for (const small of [0, 5]) {
    for (let round = 0; round < small; round++) await app.run(1, 1000)
    t.ok((await app.run(1, 40 * MiB)).retainedBytes < MiB)
    t.ok((await app.run(1, 1000)).body.reservedBytes < MiB)
  }
})

t.test('idle slabs are given back', async (t) => {
  const app = await allocatingApp(t, { pool: { idleMs: 200 } })
  t.equal((await app.run(1, MiB)).retainedBytes, MiB)
  await until(() => app.memory.stats().pool.retainedBytes === 0)
})

t.test('retain and maxRetainedBytes bound what is kept, and initialBytes sets the first slab', async (t) => {
  for (const [options, retainedBytes] of [[{}, 131_072], [{ arena: { retain: 'none' } }, 0], [{ arena: { retain: '80KiB' } }, 65_536], [{ pool: { maxRetainedBytes: '64kb' } }, 65_536]]) {
    t.match(await (await allocatingApp(t, options)).run(2, 65_536), { retainedBytes }, JSON.stringify(options))
  }
  t.match(await (await allocatingApp(t, { arena: { initialBytes: '1MiB' } })).run(2, 65_536), { misses: 1, body: { reservedBytes: MiB } })
})

t.test("a request's limit covers arena and scratch, and a route can have its own", async (t) => {
  const app = await allocatingApp(t, { arena: { limitBytes: '1KiB' } }, { memory: { limitBytes: '1MiB' } })
  app.get('/both', async ({ arena, scratch }) => {
    arena.alloc(600)
    return [scratch.tryAlloc(600), scratch.scope((scope) => scope.alloc(400).length), arena.alloc(400).length]
  })
  t.equal((await app.run(1, MiB)).status, 200)
  t.match(await app.run(1, 80 * MiB), {
    status: 413,
    body: { code: 'FST_MEM_REQUEST_LIMIT', message: "arena refused 80 MiB for GET /:count/:bytes: the request's limit is 1 MiB. Raise config.memory.limitBytes" }
  })
  t.same((await app.inject('/both')).json(), [null, 400, 400])
})

t.test('every large allocation is counted, and a run of them is logged once', async (t) => {
  const app = await allocatingApp(t, { largeAllocationBytes: '1MiB' })
  await app.run(1, MiB - 1)
  t.same(app.logs, [])
  await app.run(3, MiB)
  t.equal(app.logs.length, 1)
  t.match(app.logs[0], { level: 40, allocator: 'arena', bytes: MiB, route: 'GET /:count/:bytes' })
  t.match((await app.inject('/metrics')).body, 'fastify_memory_large_allocations_total{allocator="arena"} 3\n')
})
