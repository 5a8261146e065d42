import { type Agent, request } from 'node:http'

export interface Answer { status: number, body: Buffer }
export interface Call { body?: Buffer, abortAfterMs?: number }

/** Status 0 stands for a connection that broke. */
export function call (agent: Agent, url: string, { body, abortAfterMs }: Call = {}): Promise<Answer> {
  return new Promise((resolve) => {
    const broken = (): void => { resolve({ status: 0, body: Buffer.alloc(0) }) }
    const upload = body === undefined ? {} : { method: 'POST', headers: { 'content-type': 'application/octet-stream' } }
    const outgoing = request(url, { agent, ...upload }, (response) => {
      const chunks: Buffer[] = []
      response.on('data', (chunk: Buffer) => chunks.push(chunk)).on('error', broken)
      response.on('end', () => { resolve({ status: response.statusCode ?? 0, body: Buffer.concat(chunks) }) })
    }).on('error', broken).end(body)
    if (abortAfterMs !== undefined) setTimeout(() => outgoing.destroy(), abortAfterMs)
  })
}
