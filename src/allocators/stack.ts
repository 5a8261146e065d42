const FRAMES = 16

/** The caller's stack, without the allocators' own frames. It is text at once, so it keeps no object alive. */
export function captureStack (): string {
  const holder: { stack?: unknown } = {}
  const limit = Error.stackTraceLimit
  // Reflect.set, because with --frozen-intrinsics an assignment would throw.
  Reflect.set(Error, 'stackTraceLimit', FRAMES)
  Error.captureStackTrace(holder, captureStack)
  Reflect.set(Error, 'stackTraceLimit', limit)
  return String(holder.stack).split('\n').slice(1).filter((frame) => !frame.includes(__dirname)).join('\n')
}
