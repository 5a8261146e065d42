import type { IncomingMessage, ServerResponse } from 'node:http'
import type { ServerHttp2Stream } from 'node:http2'
import type { Socket } from 'node:net'

export type ResponseEnd = 'flushed' | 'cut'

/** One listener for each socket, however many requests are pipelined on it. */
const socketWatchers = new WeakMap<Socket, Set<() => void>>()

function http2StreamOf (response: ServerResponse): ServerHttp2Stream | undefined {
  return (response as { stream?: ServerHttp2Stream }).stream
}

/** How the response ended, or `undefined` if it has not. The `finish` event cannot tell: it also follows a reset. */
export function endOf (request: IncomingMessage, response: ServerResponse): ResponseEnd | undefined {
  const stream = http2StreamOf(response)
  if (stream !== undefined) {
    if (stream.aborted) return 'cut'
    if (!stream.destroyed) return undefined
    return stream.writableFinished && stream.rstCode === 0 ? 'flushed' : 'cut'
  }
  // Destroying a request's stream takes its socket away.
  const socket = (request.socket as Socket | null) ?? response.socket
  if (socket?.destroyed === true) return 'cut'
  if (!response.destroyed) return undefined
  return response.writableEnded ? 'flushed' : 'cut'
}

/** Calls `listener` once, when the socket has let go of all that the response wrote. */
export function onResponseEnd (request: IncomingMessage, response: ServerResponse, listener: (end: ResponseEnd) => void): void {
  let watchers: Set<() => void> | undefined
  let called = false
  const onClose = (): void => {
    if (called) return
    called = true
    watchers?.delete(onClose)
    listener(endOf(request, response) ?? 'cut')
  }
  response.on('close', onClose)
  // After a reset with the code NO_ERROR, Node keeps a stream that has unsent data open until its session ends.
  http2StreamOf(response)?.on('aborted', onClose)
  // A response that is queued behind another, or whose socket was upgraded, may never emit `close`.
  if (request.httpVersionMajor === 1 && (response.socket === null || request.headers.upgrade !== undefined)) {
    watchers = watchersOf(request.socket)?.add(onClose)
  }
}

function watchersOf (socket: Socket | null): Set<() => void> | undefined {
  if (socket === null) return undefined
  const known = socketWatchers.get(socket)
  if (known !== undefined) return known
  const watchers = new Set<() => void>()
  socketWatchers.set(socket, watchers)
  socket.once('close', () => { for (const watcher of watchers) watcher() })
  return watchers
}
