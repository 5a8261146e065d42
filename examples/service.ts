import { createHash } from 'node:crypto'
import Fastify, { type FastifyInstance, type FastifyServerOptions } from 'fastify'
import fastifyArena, { type FastifyArenaOptions, GpaCache } from 'fastify-arena'
import statusPage from 'fastify-arena/status-page'
import { checksumCsv } from './checksums.js'
import { type Leak, addVisitRoute } from './leaks.js'

const LOOPBACK = ['127.0.0.1', '::1', '::ffff:127.0.0.1']

export interface ServiceOptions {
  leak?: Leak
  logger?: FastifyServerOptions['logger']
  memory?: FastifyArenaOptions
}

/** A service that checksums files, with all three lifetimes at work. */
export async function buildService ({ leak, logger = false, memory }: ServiceOptions = {}): Promise<FastifyInstance> {
  const app = Fastify({ logger, bodyLimit: 60 * 1024 * 1024 })
  // Any upload is a file here, also one that calls itself JSON or text.
  app.removeAllContentTypeParsers()
  await app.register(fastifyArena, { body: { contentTypes: ['*'] }, ...memory })
  // Behind a proxy on the same machine every client is local: check a password or a session there.
  await app.register(statusPage, { prefix: '/memory', authorize: (request) => LOOPBACK.includes(request.ip) })

  // Reports outlive their requests, so they go in the gpa.
  const reports = new GpaCache(app.gpa, { maxBytes: '8MiB' })

  app.post<{ Body: Buffer | undefined }>('/checksums', async (request, reply) => {
    const file = request.body ?? request.arena.alloc(0)
    const id = createHash('sha256').update(file).digest('hex')
    const csv = checksumCsv(file, request.arena, request.scratch)
    reports.set(id, csv)
    reply.type('text/csv').header('location', `/reports/${id}`)
    return csv
  })

  app.get<{ Params: { id: string } }>('/reports/:id', async (request, reply) => {
    const csv = reports.get(request.params.id, request.arena)
    if (csv === undefined) return reply.code(404).send({ message: 'No such report. Upload the file to /checksums.' })
    reply.type('text/csv').header('content-disposition', 'attachment; filename="report.csv"')
    return csv
  })

  // The same report on a file of the server's own: the source of this service.
  app.get('/report', async (request, reply) => {
    const csv = checksumCsv(await request.arena.readFile(__filename), request.arena, request.scratch)
    reply.type('text/csv')
    return csv
  })

  addVisitRoute(app, leak)
  return app
}
