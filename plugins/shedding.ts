import type { FastifyInstance } from 'fastify'
import { FST_MEM_PRESSURE } from '../src/errors.js'
import type { PressureLevel } from '../src/pressure/gauge.js'
import { Shedder } from '../src/pressure/shedder.js'
import { exchangeOf } from './lifetime/exchange.js'

const RETRY_AFTER_SECONDS = { high: '2', critical: '10' }

export interface SheddingHost {
  readonly level: PressureLevel
  shedRequests: number
}

/** An ordinary hook, so that those registered before it, such as CORS, still shape the refusal. */
export function shedUnderPressure (app: FastifyInstance, host: SheddingHost): void {
  const shedder = new Shedder()
  app.addHook('onRequest', function shed (request, reply, done) {
    const { level } = host
    const route = exchangeOf(request)?.route
    if (route === undefined || !route.shed) return done()
    const needBytes = Math.max(route.meanBytes, Math.min(Number(request.headers['content-length']) || 0, route.limitBytes))
    if (!shedder.refuses(level, needBytes) || level === 'normal') return done()
    host.shedRequests++
    reply.header('retry-after', RETRY_AFTER_SECONDS[level])
    done(new FST_MEM_PRESSURE(`The server is short of memory (pressure is ${level}). Try again later.`))
  })
}
