import cluster from 'node:cluster'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import type { FastifyInstance } from 'fastify'
import { AggregatorRegistry, type Registry } from 'prom-client'
import { buildService } from './service.js'

const { HOST = '127.0.0.1', PORT = '3000', METRICS_PORT = '9464', WORKERS = '2' } = process.env
/** A worker that cannot start must not be forked in a tight loop. */
const RESTART_DELAY_MS = 1000

function runPrimary (aggregator: InstanceType<typeof AggregatorRegistry>): void {
  const server = createServer((request, response) => {
    if (request.url !== '/metrics') return response.writeHead(404).end()
    return aggregator.clusterMetrics().then(
      (text) => response.writeHead(200, { 'content-type': aggregator.contentType }).end(text),
      (error: Error) => response.writeHead(503).end(error.message))
  })
  server.listen(Number(METRICS_PORT), HOST, () => {
    console.log(`Metrics of all workers: http://${HOST}:${(server.address() as AddressInfo).port}/metrics`)
    for (let count = 0; count < Number(WORKERS); count++) cluster.fork()
  })
  cluster.on('listening', (worker, { port }) => { console.log(`Worker ${worker.id} (pid ${String(worker.process.pid)}) serves port ${port}`) })
  cluster.on('exit', () => { setTimeout(() => cluster.fork(), RESTART_DELAY_MS) })
}

/** Runs the application in several workers, and serves their metrics as one from the primary. */
export async function runCluster (build: () => Promise<FastifyInstance>): Promise<void> {
  // Workers need one too, before their first `await`: it is what answers the primary.
  const aggregator = new AggregatorRegistry()
  if (cluster.isPrimary) return runPrimary(aggregator)
  const app = await build()
  AggregatorRegistry.setRegistries([app.memory.registry as Registry])
  await app.listen({ host: HOST, port: Number(PORT) })
}

if (require.main === module) {
  // A worker's own /metrics would answer each scrape from another process.
  runCluster(() => buildService({ logger: { level: 'warn' }, memory: { metrics: { endpoint: false } } })).catch((error: Error) => {
    console.error(error.message)
    process.exit(1)
  })
}
