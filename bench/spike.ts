// Ten times the budget in concurrent uploads, and RSS a minute later: node build/bench/spike.js
import { createHash } from 'node:crypto'
import { Agent } from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'
import Fastify, { type FastifyInstance } from 'fastify'
import { MiB } from '../src/units.js'
import { call } from './lib/client.js'
import { ServerProcess, serve } from './lib/server-process.js'
import { machine, printTable } from './lib/summary.js'
import { registerArena } from './speed/contenders.js'

const OCTETS = 'application/octet-stream'
const BUDGET_BYTES = 64 * MiB
const UPLOAD_BYTES = 2 * MiB
const UPLOADS = 10 * BUDGET_BYTES / UPLOAD_BYTES
const WAVES = 3
/** The handler keeps its upload this long, as it would while a slow store takes it. */
const WORK_MS = 1000
const REST_MS = 60_000

const buffered = async (app: FastifyInstance): Promise<void> => { app.addContentTypeParser(OCTETS, { parseAs: 'buffer' }, (_request, body, done) => { done(null, body) }) }
const budgeted = (app: FastifyInstance): Promise<void> => registerArena(app, { pool: { limitBytes: BUDGET_BYTES }, body: { contentTypes: [OCTETS] } })

const WAYS: Record<string, { prepare: (app: FastifyInstance) => Promise<void>, env?: NodeJS.ProcessEnv }> = {
  'plain Fastify': { prepare: buffered },
  'under-pressure': {
    async prepare (app) {
      await app.register(require('@fastify/under-pressure'), { maxRssBytes: 160 * MiB + BUDGET_BYTES })
      await buffered(app)
    }
  },
  'fastify-arena': { prepare: budgeted },
  'fastify-arena, MALLOC_MMAP_THRESHOLD_=16384': { prepare: budgeted, env: { MALLOC_MMAP_THRESHOLD_: '16384' } }
}

const sha256 = (bytes: Buffer): string => createHash('sha256').update(bytes).digest('hex')
const FILES = Array.from({ length: 16 }, (_, mark) => Buffer.alloc(UPLOAD_BYTES, `upload ${mark}`)).map((body) => ({ body, hash: sha256(body) }))

async function runServer (way: string): Promise<void> {
  const app = Fastify({ bodyLimit: UPLOAD_BYTES })
  await WAYS[way]!.prepare(app)
  app.post<{ Body: Buffer, Params: { waitMs: string } }>('/:waitMs', async (request) => sha256(await sleep(Number(request.params.waitMs), request.body)))
  await serve(app)
}

async function offer (server: ServerProcess, concurrency: number, waves: number, workMs: number): Promise<Record<'served' | 'refused' | 'broken' | 'wrong', number>> {
  const agent = new Agent({ keepAlive: true })
  const tally = { served: 0, refused: 0, broken: 0, wrong: 0 }
  for (let wave = 0; wave < waves; wave++) {
    await Promise.all(Array.from({ length: concurrency }, async (_, index) => {
      const { body, hash } = FILES[index % FILES.length]!
      const answer = await call(agent, `${server.origin}/${workMs}`, { body })
      tally[answer.status === 503 ? 'refused' : answer.status === 0 ? 'broken' : String(answer.body) === hash ? 'served' : 'wrong']++
    }))
  }
  agent.destroy()
  return tally
}

/** Resolves when the spike is over, to a promise of the row, so that the next server need not wait out the rest. */
async function measure (way: string): Promise<{ row: Promise<Array<string | number>> }> {
  const server = await ServerProcess.start(__filename, [way], WAYS[way]!.env)
  await offer(server, 2, 100, 0)
  const warm = await server.ask()
  const { served, refused, broken, wrong } = await offer(server, UPLOADS, WAVES, WORK_MS)
  const row = sleep(REST_MS).then(async () => {
    const { rssBytes, peakRssBytes, heldBytes } = await server.ask()
    await server.stop()
    if (wrong > 0) process.exitCode = 1
    return [way, served, refused, broken, wrong, ...[warm.rssBytes, peakRssBytes, rssBytes, heldBytes].map((bytes) => Math.round(bytes / MiB)), (rssBytes / warm.rssBytes).toFixed(2)]
  })
  return { row }
}

async function main (): Promise<void> {
  const rows = []
  for (const way of Object.keys(WAYS)) rows.push((await measure(way)).row)
  printTable(`${machine()}. ${WAVES} waves of ${UPLOADS} uploads of ${UPLOAD_BYTES / MiB} MiB, with a budget of ${BUDGET_BYTES / MiB} MiB. RSS in MiB.`,
    ['', 'served', 'refused', 'broken', 'wrong', 'warm RSS', 'peak RSS', 'a minute later', 'of that, heap and Buffers', 'later / warm'], await Promise.all(rows))
}

if (process.argv[2] === undefined) main()
else runServer(process.argv[2])
