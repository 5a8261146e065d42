import { Agent, request } from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'

const ROUND_MS = 250
const VISITS_PER_ROUND = 8
const FILES = Array.from({ length: 4 }, (_, index) => Buffer.alloc(20_000 * 3 ** index, `file ${index} `))

/** Resolves to the `location` header, if there is one. */
function send (agent: Agent, port: number, path: string, body?: Buffer): Promise<string | undefined> {
  return new Promise((resolve) => {
    const headers = body === undefined ? {} : { 'content-type': 'application/octet-stream' }
    request({ host: '127.0.0.1', port, path, agent, headers, method: body === undefined ? 'GET' : 'POST' }, (response) => {
      response.resume().on('close', () => { resolve(response.headers.location) })
    }).on('error', () => { resolve(undefined) }).end(body)
  })
}

/** Light traffic to the service's own port on loopback: about 40 requests a second, for `durationMs` at most. */
export async function generateTraffic (port: number, durationMs: number, signal: AbortSignal): Promise<void> {
  const agent = new Agent({ keepAlive: true })
  for (let round = 0; round < durationMs / ROUND_MS && !signal.aborted; round++) {
    const pause = sleep(ROUND_MS, undefined, { ref: false })
    const report = await send(agent, port, '/checksums', FILES[round % FILES.length])
    await send(agent, port, round % 2 === 0 ? report ?? '/report' : '/report')
    for (let visit = 0; visit < VISITS_PER_ROUND; visit++) await send(agent, port, '/visit')
    await pause
  }
  agent.destroy()
}
