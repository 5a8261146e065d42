'use strict'

const { once } = require('node:events')
const { Readable } = require('node:stream')
const { setTimeout: sleep } = require('node:timers/promises')
const { markAsUntransferable } = require('node:worker_threads')
const t = require('tap')
const { BlockPool, GpaCache } = require('../../..')
const { buildApp, call, connect, connectHttp2, gate, head, idle, isAll, listen } = require('../../helpers/app.js')
const { until } = require('../../helpers/until.js')

const LARGE = 8 * 2 ** 20
const sees = (block, mark) => new Uint8Array(block.buffer).includes(mark)

t.test("no request finds another's marker anywhere in its own ArrayBuffer", async (t) => {
  const app = await buildApp(t)
  const wake = gate()
  const blocksOf = (request) => [request.arena.alloc(100), request.scratch.alloc(100), request.gpa.alloc(100)]
  app.get('/write', async (request) => {
    const blocks = blocksOf(request)
    // Also past the bytes that it was given.
    for (const block of blocks) new Uint8Array(block.buffer).fill(0xa5)
    await wake
    request.gpa.free(blocks[2])
    return 'ok'
  })
  app.get('/scan', async (request) => blocksOf(request).map((block) => sees(block, 0xa5)))
  const port = await listen(app)
  const writing = call(port, '/write')
  await until(() => app.memory.stats().arenasActive === 1)
  t.same((await call(port, '/scan')).json(), [false, false, false], 'during')
  wake.open()
  await writing
  const { pool } = await idle(app)
  t.same((await call(port, '/scan')).json(), [false, false, false], 'after')
  t.equal(app.memory.stats().pool.hits, pool.hits + 2, "on the writer's slabs")
})

t.test('a stale view, its ArrayBuffer and a stale allocator cannot reach the next request', async (t) => {
  const app = await buildApp(t)
  let stale
  app.get('/first', async ({ arena, scratch }) => {
    const block = arena.alloc(100)
    stale = { arena, block, whole: new Uint8Array(block.buffer), out: arena.writer().write('x') }
    scratch.scope((scope) => new Promise(() => Object.assign(stale, { scope, temporary: scope.alloc(8) })))
    return 'ok'
  })
  app.get('/second', async (request) => {
    const block = request.arena.alloc(1000).fill('B')
    stale.block[0] = stale.whole[0] = 1
    for (const use of [() => stale.arena.alloc(8), () => stale.scope.alloc(8), () => stale.out.write('y'), () => stale.arena.reset()]) t.throws(use, { code: 'FST_MEM_RELEASED' })
    stale.arena.free(block)
    return { intact: isAll(block, 'B'), lengths: [stale.block.length, stale.whole.length, stale.temporary.length] }
  })
  await app.inject('/first')
  await idle(app)
  t.same((await app.inject('/second')).json(), { intact: true, lengths: [0, 0, 0] })
  t.equal(app.memory.stats().pool.hits, 1)
})

t.test('revoke: false keeps stale views, but still zeroes slabs and closes stale allocators', async (t) => {
  const app = await buildApp(t, { revoke: false })
  const seen = []
  app.get('/', async ({ arena }) => {
    const block = arena.alloc(100)
    seen.push({ arena, block, dirty: sees(block, 1) })
    return block.fill(1).length
  })
  for (let round = 0; round < 2; round++) await app.inject('/').then(() => idle(app))
  t.same([seen[0].block.length, seen[0].block.buffer === seen[1].block.buffer, seen[1].dirty], [100, true, false])
  t.throws(() => seen[0].arena.alloc(1), { code: 'FST_MEM_RELEASED' })
})

const senders = {
  'the arena': (app) => app.get('/large', async (request) => request.arena.alloc(LARGE).fill('A')),
  'the arena, freed after send': (app) => app.get('/large', (request, reply) => {
    const block = request.arena.alloc(LARGE).fill('A')
    reply.send(block)
    request.arena.free(block)
    request.arena.reset()
    request.arena.alloc(LARGE).fill('B')
  }),
  'a gpa block': (app, take) => app.get('/large', async () => take(app.gpa)),
  'a part of a gpa block, behind a slow hook': (app, take) => app.get('/large', { onSend: () => sleep(50) }, async () => take(app.gpa, 8).subarray(8)),
  'a gpa block in a stream': (app, take) => app.get('/large', async (request, reply) => reply.header('content-length', LARGE).send(Readable.from([take(app.gpa)]))),
  'a gpa block on a hijacked reply': (app, take) => app.get('/large', async (request, reply) => { reply.hijack().raw.end(take(app.gpa)) }),
  'a block pool': (app, take) => app.get('/large', async () => take(new BlockPool({ blockBytes: LARGE }))),
  "another request's arena": (app, take, evicted) => {
    const shared = gate()
    app.get('/owner', async (request) => shared.open(request.arena.alloc(LARGE).fill('A')) ?? evicted)
    app.get('/large', async () => app.inject('/owner').then() && shared)
  },
  'a cache entry': (app, take, evicted) => {
    const cache = new GpaCache(app.gpa, { maxBytes: LARGE })
    cache.set('key', Buffer.alloc(LARGE, 'A'))
    evicted.then(() => cache.set('other', Buffer.alloc(LARGE, 'B')))
    app.get('/large', async () => cache.get('key'))
  }
}

for (const [source, declare] of Object.entries(senders)) {
  t.test(`8 MiB from ${source} reaches a client that has paused, while it is freed and others churn`, async (t) => {
    const app = await buildApp(t)
    const [evicted, taken] = [gate(), []]
    declare(app, (allocator, extraBytes = 0) => {
      const block = allocator.alloc(LARGE + extraBytes).fill('A')
      taken.push(block)
      evicted.then(() => {
        allocator.free(block)
        allocator.free(allocator.alloc(LARGE + extraBytes).fill('B'))
      })
      return block
    }, evicted)
    app.get('/churn', async (request) => request.arena.alloc(LARGE).fill('B').length)
    const socket = await connect(await listen(app), head('GET /large', 'connection: close'))
    await (source.includes('slow hook') ? until(() => taken.length > 0) : once(socket, 'readable'))
    evicted.open('done')
    for (let round = 0; round < 4; round++) await app.inject('/churn')
    const response = Buffer.concat(await socket.toArray())
    t.ok(response.subarray(response.indexOf('\r\n\r\n') + 4).equals(Buffer.alloc(LARGE, 'A')))
    await idle(app)
    await until(() => taken.every((block) => block.length === 0))
  })
}

for (const http2 of [false, true]) {
  t.test(`a long stream lets go of each freed chunk once it has left (HTTP/2: ${http2})`, async (t) => {
    const app = await buildApp(t, {}, { http2 })
    app.get('/', async ({ gpa }, { raw }) => {
      for (let mark = 0; mark < 100; mark++) {
        const block = gpa.alloc(50_000).fill(mark)
        await new Promise((resolve) => {
          raw.write(block, resolve)
          gpa.free(block)
        })
        if (block.length > 0) return raw.destroy()
      }
      raw.end()
    })
    const port = await listen(app)
    const body = http2 ? Buffer.concat(await connectHttp2(t, port).request({ ':path': '/' }).toArray()) : (await call(port, '/')).body
    t.ok(body.equals(Buffer.concat(Array.from({ length: 100 }, (_, mark) => Buffer.alloc(50_000, mark)))))
  })
}

for (const allocator of ['arena', 'gpa']) {
  t.test(`a stream that HEAD leaves running keeps its ${allocator} memory`, async (t) => {
    const app = await buildApp(t)
    const [wake, read] = [gate(), gate()]
    let block
    const onSend = async (request, reply, payload) => Readable.from((async function * () {
      await wake
      read.open(String(payload))
      yield 'compressed'
    })())
    app.get('/', { onSend }, async (request) => {
      request.arena.defer(() => read.open('the defer came first'))
      return (block = request[allocator].dupe('input'))
    })
    await call(await listen(app), '/', { method: 'HEAD' })
    await sleep(500)
    if (allocator === 'gpa') app.gpa.free(block)
    wake.open()
    t.equal(await read, 'input')
    t.match(await idle(app), { gpa: { liveBytes: 0 } })
  })
}

t.test('a gpa block whose response was cut off is not reused', async (t) => {
  const app = await buildApp(t, { gpa: { maxRetainedBytes: '64MiB' } })
  const block = app.gpa.alloc(4 * LARGE)
  const closed = gate()
  app.get('/', (request, reply) => { reply.send(block).raw.on('close', closed.open) })
  const socket = await connect(await listen(app), head('GET /'))
  await once(socket, 'readable')
  socket.destroy()
  await closed
  app.gpa.free(block)
  t.same([block.length, app.gpa.stats().reservedBytes], [0, 0])
})

t.test('sending memory that is gone is a 500 that names the cause, or a broken connection', async (t) => {
  const app = await buildApp(t)
  const stale = {}
  app.get('/fill', async ({ arena, gpa }) => {
    Object.assign(stale, { buffer: arena.dupe('cached'), floats: arena.allocArray(Float64Array, 2), freed: gpa.dupe('freed') })
    gpa.free(stale.freed)
    return 'ok'
  })
  app.get('/sent/:name', async (request) => stale[request.params.name])
  app.get('/swapped', { onSend: async (request, reply, payload) => payload === 'fresh' ? stale.buffer : payload }, async () => 'fresh')
  app.get('/raw', (request, reply) => { reply.raw.end(stale.buffer) })
  app.get('/stream', async () => Readable.from([stale.buffer, 'more']))
  app.get('/midway', async () => Readable.from(['begun', stale.buffer]))
  app.get('/empty', async (request) => request.arena.alloc(0))
  const port = await listen(app)
  await call(port, '/fill')
  await idle(app)
  for (const path of ['/sent/buffer', '/sent/floats', '/sent/freed', '/swapped', '/raw', '/stream']) {
    const response = await call(port, path)
    t.match([response.status, response.json()], [500, { code: 'FST_MEM_RELEASED', message: /released/ }], path)
  }
  await t.rejects(call(port, '/midway'), { code: 'ECONNRESET' })
  t.equal((await call(port, '/empty')).status, 200)
})

t.test("a scope's memory is never sent, while other scratch memory is", async (t) => {
  const app = await buildApp(t)
  app.addHook('onSend', () => sleep(1))
  app.get('/scoped', (request, reply) => {
    request.scratch.scope((scope) => { reply.send(scope.dupe('first')) })
    request.scratch.scope((scope) => { scope.dupe('wrong') })
  })
  app.get('/unscoped', (request, reply) => {
    request.scratch.scope((scope) => { scope.dupe('wrong') })
    reply.send(request.scratch.dupe('right'))
    request.scratch.scope((scope) => { scope.dupe('wrong') })
  })
  const port = await listen(app)
  const response = await call(port, '/scoped')
  t.same([response.status, response.json().code], [500, 'FST_MEM_SCRATCH_ESCAPE'])
  for (let round = 0; round < 3; round++) t.equal(String((await call(port, '/unscoped')).body), 'right')
})

t.test('a slab that the application detaches, or pins, harms nobody and stays out of the pool', async (t) => {
  const app = await buildApp(t)
  const pinned = []
  app.get('/detach', async ({ arena }) => new ReadableStream({
    type: 'bytes',
    start (controller) {
      controller.enqueue(arena.dupe('first '))
      controller.enqueue(arena.dupe('second'))
      controller.close()
    }
  }))
  app.get('/pin', async ({ arena }) => {
    pinned.push(arena.alloc(8))
    markAsUntransferable(pinned.at(-1).buffer)
    return 'ok'
  })
  app.get('/next', async ({ arena }) => {
    const block = arena.alloc(8)
    for (const old of pinned) Uint8Array.prototype.fill.call(old.length > 0 ? old : new Uint8Array(1), 1)
    return [...block]
  })
  const port = await listen(app)
  t.equal(String((await call(port, '/detach')).body), 'first second')
  t.match(await idle(app), { pool: { retainedBytes: 0, activeBytes: 0 } })
  await call(port, '/pin')
  await idle(app)
  t.same((await call(port, '/next')).json(), Array(8).fill(0))
})

t.test('inject() with payloadAsStream can be read after the request has ended', async (t) => {
  const app = await buildApp(t)
  app.get('/', async (request) => request.arena.dupe('late reader'))
  const response = await app.inject({ url: '/', payloadAsStream: true })
  await idle(app)
  t.equal(String(Buffer.concat(await response.stream().toArray())), 'late reader')
})
