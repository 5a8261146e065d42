'use strict'

const { randomBytes } = require('node:crypto')
const { once } = require('node:events')
const { Readable } = require('node:stream')
const { setTimeout: sleep } = require('node:timers/promises')
const { createGunzip, gzipSync } = require('node:zlib')
const t = require('tap')
const { buildApp, call, connect, connectHttp2, head, idle, listen } = require('../helpers/app.js')
const { until } = require('../helpers/until.js')

const MiB = 2 ** 20
const headers = { 'content-type': 'application/octet-stream' }
const declaring = (path, bytes) => head(`POST ${path}`, 'content-type: application/octet-stream', `content-length: ${bytes}`)

async function gunzip (request, reply, payload) {
  const stream = Object.assign(createGunzip(), { receivedEncodedLength: 0 })
  payload.on('data', (chunk) => { stream.receivedEncodedLength += chunk.length })
  return payload.pipe(stream)
}

async function echoApp (t, options, server) {
  const app = await buildApp(t, { body: { contentTypes: ['application/octet-stream', 'image/*', /^video\//] }, ...options }, { bodyLimit: 60 * MiB, ...server })
  const echo = async (request, reply) => reply.header('live', request.arena.stats().liveBytes).send(request.body)
  app.post('/', echo)
  app.post('/small', { bodyLimit: 1000 }, echo)
  app.post('/tight', { config: { memory: { limitBytes: MiB } } }, echo)
  app.post('/gzip', { preParsing: gunzip, bodyLimit: MiB }, echo)
  return [app, await listen(app)]
}

t.test('a body lands in the arena whole, with or without a Content-Length', async (t) => {
  const [app, port] = await echoApp(t)
  for (const bytes of [0, 1, 4097, 70_000, MiB, 5 * MiB + 3]) {
    const body = randomBytes(bytes)
    for (const form of [body, [body.subarray(0, bytes >> 1), body.subarray(bytes >> 1)]]) {
      const response = await call(port, '/', { headers, body: form })
      t.same([response.status, response.body.equals(body), Number(response.headers.live)], [200, true, bytes], `${bytes} bytes`)
    }
  }
  for (const type of ['image/png', 'video/mp4']) t.equal(String((await call(port, '/', { headers: { 'content-type': type }, body: type })).body), type)
  t.same((await call(port, '/', { headers: { 'content-type': 'application/json' }, body: '{"a":1}' })).json(), { a: 1 }, 'other types keep their parsers')
  t.match(await idle(app), { releases: { abandoned: 0 }, arena: { failures: 0 } })
})

t.test("a body of exactly the request's limit fits", async (t) => {
  const [, port] = await echoApp(t)
  for (const body of [Buffer.alloc(MiB), [Buffer.alloc(MiB)]]) t.equal((await call(port, '/tight', { headers, body })).body.length, MiB)
})

t.test('a declared length that is too large gets 413 before anything is allocated', async (t) => {
  const [app, port] = await echoApp(t)
  for (const [path, bytes, code] of [['/small', 1001, 'FST_ERR_CTP_BODY_TOO_LARGE'], ['/tight', MiB + 1, 'FST_MEM_REQUEST_LIMIT']]) {
    const socket = await connect(port, declaring(path, bytes))
    t.match(String(await until(() => socket.read())), new RegExp(`^HTTP/1.1 413.*${code}`, 's'))
  }
  t.match(app.memory.stats(), { arena: { allocations: 0 }, pool: { misses: 0 } })
})

t.test('a body without a length is stopped at the limits', async (t) => {
  const [app] = await echoApp(t)
  const send = async (url, bytes) => (await app.inject({ method: 'POST', url, headers, body: Readable.from([Buffer.alloc(bytes)]) })).json()
  t.match(await send('/small', 1001), { statusCode: 413, code: 'FST_ERR_CTP_BODY_TOO_LARGE' })
  t.match(await send('/tight', MiB + 1), { statusCode: 413, code: 'FST_MEM_REQUEST_LIMIT' })
  t.match(await app.inject({ method: 'POST', url: '/', headers: { ...headers, 'content-length': 5 }, body: 'abc' }), { statusCode: 400 })
})

t.test('a length that is declared but not sent reserves little, also on a route that has learned large bodies', async (t) => {
  const [app, port] = await echoApp(t)
  for (let round = 0; round < 3; round++) await call(port, '/', { headers, body: Buffer.alloc(12 * MiB) })
  const { requests } = await idle(app)
  const socket = await connect(port, declaring('/', 50 * MiB) + 'x'.repeat(1000))
  await until(() => app.memory.stats().requests > requests)
  await sleep(50)
  t.equal(app.memory.stats().pool.activeBytes, 0)
  socket.write(Buffer.alloc(300_000))
  t.ok(await until(() => app.memory.stats().pool.activeBytes) <= 301_000 * 20)
  socket.destroy()
  await idle(app)
})

t.test('a preParsing stream is read, and bodyLimit holds for what comes out of it', async (t) => {
  const [app, port] = await echoApp(t)
  const text = Buffer.alloc(500_000, 'compressible ')
  t.ok((await call(port, '/gzip', { headers, body: gzipSync(text) })).body.equals(text))
  t.equal((await call(port, '/gzip', { headers, body: gzipSync(Buffer.alloc(2 * MiB)) })).status, 413)
  t.equal((await call(port, '/gzip', { headers, body: 'not gzip' })).status, 400)
  await idle(app)
})

t.test('a cancelled HTTP/2 upload never reaches the handler as a whole body', async (t) => {
  const app = await buildApp(t, { body: { contentTypes: ['application/octet-stream'] } }, { http2: true })
  const bodies = []
  app.post('/', async (request) => bodies.push(request.body.length))
  const session = connectHttp2(t, await listen(app))
  const upload = () => session.request({ ':path': '/', ':method': 'POST', ...headers }).on('error', () => {})
  const cancelled = upload()
  cancelled.write(Buffer.alloc(200_000))
  await until(() => app.memory.stats().arenasActive === 1)
  cancelled.destroy(new Error('cancelled'))
  await once(upload().end('whole'), 'response')
  await idle(app)
  t.same(bodies, [5])
})

t.test('collect on the raw request answers 413 at the limit', async (t) => {
  const app = await buildApp(t, { arena: { limitBytes: 1000 } })
  app.addContentTypeParser('application/octet-stream', (request, payload) => request.arena.collect(payload))
  app.post('/', async (request) => request.body)
  const port = await listen(app)
  t.equal(String((await call(port, '/', { headers, body: ['a', 'b'] })).body), 'ab')
  t.equal((await call(port, '/', { headers, body: Buffer.alloc(1001) })).status, 413)
})
