'use strict'

// The cluster example around an application whose workers differ: the first leaks, and has the lowest limit.
const cluster = require('node:cluster')
const Fastify = require('fastify')
const fastifyArena = require('../..')
const { runCluster } = require('../../build/examples/cluster.js')

runCluster(async () => {
  const { id } = cluster.worker
  const app = Fastify()
  await app.register(fastifyArena, {
    metrics: { endpoint: false },
    pool: { limitBytes: '1MiB' },
    pressure: { limitBytes: `${id}GiB` },
    growth: { sampleIntervalMs: 200, warmupMs: 3000, windowMs: 10_000, attribution: false }
  })
  app.get('/work', async (request) => {
    request.arena.alloc(1000)
    request.scratch.tryAlloc(2 ** 21)
    return { id }
  })
  app.get('/state', async () => ({ id, ...app.memory.stats(), report: await app.memory.report() }))
  const kept = []
  if (id === 1) setInterval(() => kept.length < 2400 && kept.push(app.gpa.alloc(64 * 1024).fill(1)), 50)
  return app
})
