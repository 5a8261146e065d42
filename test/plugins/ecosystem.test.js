'use strict'

const { randomBytes } = require('node:crypto')
const { once } = require('node:events')
const { readFileSync } = require('node:fs')
const { setImmediate: turn } = require('node:timers/promises')
const { gunzipSync, gzipSync } = require('node:zlib')
const t = require('tap')
const WebSocket = require('ws')
const fastifyArena = require('../..')
const { bareApp, call, connect, head, idle, listen } = require('../helpers/app.js')
const { scrape } = require('../helpers/scrape.js')
const { until } = require('../helpers/until.js')

/** Hardly compressible, so that zlib is at work on it for many turns of the event loop. */
const TEXT = Buffer.from(randomBytes(1_500_000).toString('base64'))

const neighbours = () => [
  [require('@fastify/swagger')],
  [require('@fastify/etag')],
  [require('@fastify/compress')],
  [require('@fastify/multipart')],
  [require('@fastify/static'), { root: __dirname, prefix: '/static/' }],
  [require('@fastify/websocket')],
  [require('@fastify/under-pressure'), { maxRssBytes: 2 ** 40, exposeStatusRoute: true }],
  [require('fastify-metrics'), { endpoint: '/http-metrics', clearRegisterOnInit: true }]
]

for (const order of ['first', 'last']) {
  t.test(`registered ${order} among the usual plugins`, async (t) => {
    const app = bareApp(t, { bodyLimit: 2 ** 22 })
    const ours = [fastifyArena, { body: { contentTypes: ['application/octet-stream'] }, pressure: { shed: true } }]
    for (const plugin of order === 'first' ? [ours, ...neighbours()] : [...neighbours(), ours]) await app.register(...plugin)

    const [freed, failures] = [[], []]
    app.get('/arena', async (request, reply) => reply.type('text/plain').send(request.arena.dupe(TEXT)))
    app.get('/gpa', async (request, reply) => {
      const block = request.gpa.dupe(TEXT)
      reply.type('text/plain').send(block)
      await turn()
      request.gpa.free(block)
      freed.push(block)
      return reply
    })
    app.post('/echo', async (request) => request.body)
    app.post('/form', async (request) => request.arena.collect((await request.file()).file))
    app.get('/download', async (request, reply) => reply.header('x-note', String(request.arena.dupe('note'))).sendFile('ecosystem.test.js'))
    app.get('/socket', { websocket: true, onRequest: async (request) => { request.greeting = request.arena.dupe('hello ') } }, (socket, request) => {
      request.arena.errdefer(() => failures.push('socket'))
      socket.on('message', (name) => socket.send(request.arena.concat([request.greeting, name])))
    })
    const port = await listen(app)
    const gzip = { 'accept-encoding': 'gzip' }

    t.test('compress and etag, also for HEAD, 304 and a client that leaves', async (t) => {
      for (const path of ['/arena', '/gpa']) {
        const { body, headers } = await call(port, path, { headers: gzip })
        t.ok(gunzipSync(body).equals(TEXT), path)
        t.equal((await call(port, path, { headers: { ...gzip, 'if-none-match': headers.etag } })).status, 304)
        t.equal((await call(port, path, { method: 'HEAD', headers: gzip })).status, 200)
        const socket = await connect(port, head(`GET ${path}`, 'accept-encoding: gzip'))
        await once(socket, 'readable')
        socket.destroy()
      }
      await until(() => freed.length === 4 && freed.slice(0, 3).every((block) => block.length === 0))
      const upload = { body: gzipSync(TEXT), headers: { 'content-type': 'application/octet-stream', 'content-encoding': 'gzip' } }
      t.ok((await call(port, '/echo', upload)).body.equals(TEXT), 'a compressed upload')
    })

    t.test('multipart and static', async (t) => {
      const body = `--cut\r\ncontent-disposition: form-data; name="file"; filename="a.txt"\r\n\r\n${TEXT}\r\n--cut--\r\n`
      t.ok((await call(port, '/form', { body, headers: { 'content-type': 'multipart/form-data; boundary=cut' } })).body.equals(TEXT))
      for (const path of ['/static/ecosystem.test.js', '/download']) t.same((await call(port, path)).body, readFileSync(__filename))
      t.equal((await call(port, '/static/missing')).status, 404)
    })

    t.test("a hook's bytes last until its WebSocket closes", async (t) => {
      const { releases } = await idle(app)
      const socket = new WebSocket(`ws://127.0.0.1:${port}/socket`)
      await once(socket, 'open')
      for (const name of ['one', 'two']) {
        await call(port, '/arena')
        socket.send(name)
        t.equal(String((await once(socket, 'message'))[0]), `hello ${name}`)
      }
      t.equal(app.memory.stats().arenasActive, 1)
      socket.close()
      t.same((await idle(app)).releases, { recycled: releases.recycled + 2, abandoned: releases.abandoned + 1 })
      t.same(failures, [], 'and that is no failure')
    })

    t.test('swagger, under-pressure and fastify-metrics', async (t) => {
      t.same(['/arena', '/metrics'].map((path) => path in app.swagger().paths), [true, false])
      t.same([(await call(port, '/status')).status, app.isUnderPressure(), app.memory.pressure], [200, false, 'normal'])
      t.match(String((await call(port, '/http-metrics')).body), /http_request_duration_seconds_count{method="GET",route="\/arena"/)
      t.has(await scrape(app), { arenas_active: 0, 'live_bytes{allocator="gpa"}': 0 })
      t.same(app.logs.filter(({ err }) => err?.code?.startsWith('FST_MEM')), [])
    })
  })
}
