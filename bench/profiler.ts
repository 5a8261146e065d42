// What the heap profiler costs a saturated Fastify server: node build/bench/profiler.js [pairs] [seconds]
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { Agent, get } from 'node:http'
import type { AddressInfo } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import Fastify from 'fastify'
import { openProfiler } from '../src/growth/attribution/profiler.js'
import { KiB } from '../src/units.js'

interface Workload { rows: number, buffers: number }
interface Slice { requests: number, cpuMicroseconds: number }

const CONNECTIONS = 16
// The profiler meters the allocation rate for half a second before it starts.
const SETTLE_MS = 700
const WORKLOADS: Record<string, Workload> = {
  'small JSON': { rows: 20, buffers: 0 },
  'many objects': { rows: 2000, buffers: 0 },
  'many Buffers, weighed': { rows: 20, buffers: 16 }
}

async function serve ({ rows, buffers }: Workload): Promise<void> {
  let requests = 0
  const app = Fastify()
  app.get('/', async () => {
    requests++
    for (let made = 0; made < buffers; made++) Buffer.alloc(16 * KiB, made)
    const all = Array.from({ length: rows }, (_, id) => ({ id, name: `row ${id}`, tags: [id, requests] }))
    return all.filter(({ id }) => id < 20)
  })
  await app.listen({ port: 0, host: '127.0.0.1' })
  process.on('message', async ({ profiled, durationMs }: { profiled: boolean, durationMs: number }) => {
    const profiler = profiled ? openProfiler() : undefined
    if (buffers > 0) profiler?.weighBuffers()
    await sleep(SETTLE_MS)
    const before = { requests, cpu: process.cpuUsage() }
    await sleep(durationMs)
    const { user, system } = process.cpuUsage(before.cpu)
    process.send?.({ requests: requests - before.requests, cpuMicroseconds: user + system })
    profiler?.close()
  })
  process.once('disconnect', () => process.exit())
  process.send?.((app.server.address() as AddressInfo).port)
}

function median (values: number[]): string {
  return values.toSorted((a, b) => a - b)[values.length >> 1]!.toFixed(3)
}

async function measure (workload: string, pairs: number, durationMs: number): Promise<Record<string, string>> {
  const server = fork(__filename, ['serve', workload])
  const [port] = await once(server, 'message')
  const agent = new Agent({ keepAlive: true })
  const load = new AbortController()
  const clients = Array.from({ length: CONNECTIONS }, async () => {
    while (!load.signal.aborted) {
      const [response] = await once(get({ host: '127.0.0.1', port, agent }), 'response')
      await once(response.resume(), 'end')
    }
  })
  const slice = async (profiled: boolean): Promise<Slice> => {
    server.send({ profiled, durationMs })
    return (await once(server, 'message'))[0]
  }
  await slice(false)
  const results: Array<{ off: Slice, on: Slice }> = []
  // Alternating in one process cancels the drift of the machine and the luck of the optimiser.
  for (let pair = 0; pair < pairs; pair++) results.push({ off: await slice(false), on: await slice(true) })
  load.abort()
  await Promise.all(clients)
  agent.destroy()
  server.disconnect()
  return {
    'requests a second, on / off': median(results.map(({ on, off }) => on.requests / off.requests)),
    'CPU a request, on / off': median(results.map(({ on, off }) => (on.cpuMicroseconds / on.requests) / (off.cpuMicroseconds / off.requests)))
  }
}

async function main (pairs = '7', seconds = '2'): Promise<void> {
  if (!(Number.isInteger(Number(pairs)) && Number(pairs) > 0 && Number(seconds) > 0)) throw new Error('usage: profiler.js [pairs] [seconds]')
  const table: Record<string, object> = {}
  for (const name of Object.keys(WORKLOADS)) table[name] = await measure(name, Number(pairs), Number(seconds) * 1000)
  console.log(`Node ${process.version}, medians of ${pairs} pairs of ${seconds} s`)
  console.table(table)
}

if (process.argv[2] === 'serve') serve(WORKLOADS[process.argv[3]!]!)
else main(process.argv[2], process.argv[3])
