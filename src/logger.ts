/** The part of pino's interface that the package uses. */
export interface Logger {
  info (fields: object, message: string): void
  warn (fields: object, message: string): void
  error (fields: object, message: string): void
}

function emitWarning (fields: object, message: string): void {
  process.emitWarning('err' in fields && fields.err instanceof Error ? fields.err : message)
}

/** Where allocators report when no Fastify gives them a logger. */
export const processLogger: Logger = { info () {}, warn: emitWarning, error: emitWarning }

const QUIET_MS = 10_000

/** A `warn` that writes one line in ten seconds at most, and says how many it left out. */
export function rateLimitedWarn (log: Logger): Logger['warn'] {
  let lastMs = -Infinity
  let suppressed = 0
  return (fields, message) => {
    const nowMs = performance.now()
    if (nowMs - lastMs < QUIET_MS) {
      suppressed++
      return
    }
    log.warn({ ...fields, suppressed }, message)
    lastMs = nowMs
    suppressed = 0
  }
}
