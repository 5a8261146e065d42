import { execFile, spawnSync } from 'node:child_process'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'

export interface Load { connections: number, seconds: number, bodyBytes?: number | undefined }
export interface LoadResult { requests: number, seconds: number, p99Ms: number, failures: number }

interface AutocannonResult { requests: { total: number }, duration: number, latency: { p99: number }, non2xx: number, errors: number }

export const GENERATOR = spawnSync('wrk', ['--version']).error === undefined ? 'wrk' : 'autocannon'
const CONTENT_TYPE = 'application/octet-stream'

const WRK_REPORT = `done = function (summary, latency)
  local errors = summary.errors
  io.write(string.format('{"requests":%d,"seconds":%f,"p99Ms":%f,"failures":%d}', summary.requests, summary.duration / 1e6,
    latency:percentile(99) / 1e3, errors.status + errors.connect + errors.read + errors.write))
end`

async function wrk (url: string, { connections, seconds, bodyBytes }: Load): Promise<LoadResult> {
  const folder = mkdtempSync(join(tmpdir(), 'bench-'))
  const upload = bodyBytes === undefined ? '' : `wrk.method = "POST"\nwrk.body = string.rep("x", ${bodyBytes})\nwrk.headers["content-type"] = "${CONTENT_TYPE}"\n`
  try {
    writeFileSync(join(folder, 'load.lua'), upload + WRK_REPORT)
    const running = promisify(execFile)('wrk', ['-t1', `-c${connections}`, `-d${Math.ceil(seconds)}s`, '--timeout', '10s', '-s', join(folder, 'load.lua'), url])
    // wrk takes whole seconds only, but it reports when it is interrupted.
    if (!Number.isInteger(seconds)) setTimeout(() => running.child.kill('SIGINT'), seconds * 1000)
    const { stdout } = await running
    return JSON.parse(stdout.slice(stdout.indexOf('{'))) as LoadResult
  } finally {
    rmSync(folder, { recursive: true })
  }
}

async function autocannon (url: string, { connections, seconds, bodyBytes }: Load): Promise<LoadResult> {
  const upload = bodyBytes === undefined ? {} : { method: 'POST', body: Buffer.alloc(bodyBytes, 'x'), headers: { 'content-type': CONTENT_TYPE } }
  const run = require('autocannon') as (options: object) => Promise<AutocannonResult>
  const { requests, duration, latency, non2xx, errors } = await run({ url, connections, duration: seconds, sampleInt: 50, ...upload })
  return { requests: requests.total, seconds: duration, p99Ms: latency.p99, failures: non2xx + errors }
}

/** Load for a fixed time. It throws if any request failed, since failing is faster than working. */
export async function applyLoad (url: string, load: Load): Promise<LoadResult> {
  const result = await (GENERATOR === 'wrk' ? wrk : autocannon)(url, load)
  if (result.failures > 0) throw new Error(`${result.failures} requests to ${url} failed`)
  return result
}
