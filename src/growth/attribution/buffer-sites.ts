// V8's heap profiler does not see a function that the optimiser has inlined, as it soon does a small, hot helper. A stack
// trace does. So each place that makes Buffers gets a script of its own, and its ballast is made from there: the script's
// name in the profile then leads back to the whole stack trace.
import { compileFunction } from 'node:vm'
import { keepOwnFrame } from './own-frame.js'
import type { CallFrame } from './profiler.js'

type Run = <Result>(make: () => Result) => Result

const FRAMES = 12
const MAX_SITES = 1000

function toFrame (site: NodeJS.CallSite): CallFrame {
  return {
    functionName: site.getFunctionName() ?? '',
    scriptId: '',
    url: site.getFileName() ?? '',
    lineNumber: (site.getEnclosingLineNumber() ?? 1) - 1,
    columnNumber: (site.getEnclosingColumnNumber() ?? 1) - 1
  }
}

/** Innermost first. Not the text of a stack trace, which is slow to make with source maps on. */
function callersOf (callee: Function): CallFrame[] {
  const { prepareStackTrace, stackTraceLimit } = Error
  const holder: { stack?: unknown } = {}
  // Reflect.set, because with --frozen-intrinsics an assignment would throw. The stack is then text.
  Reflect.set(Error, 'prepareStackTrace', (_: Error, sites: NodeJS.CallSite[]) => sites)
  Reflect.set(Error, 'stackTraceLimit', FRAMES)
  try {
    Error.captureStackTrace(holder, callee)
    return Array.isArray(holder.stack) ? holder.stack.map(toFrame) : []
  } finally {
    Reflect.set(Error, 'prepareStackTrace', prepareStackTrace)
    Reflect.set(Error, 'stackTraceLimit', stackTraceLimit)
  }
}

export class BufferSites {
  /** The callers that each script stands for, by its URL. */
  readonly callers = new Map<string, CallFrame[]>()
  readonly #runs = new Map<string, Run>()
  readonly #untraced = this.#add('', [])

  /** Runs `make` from the script that stands for the present callers of `callee`. */
  run<Result> (callee: Function, make: () => Result): Result {
    const callers = callersOf(callee)
    const key = callers.map(({ url, lineNumber, columnNumber }) => `${url}:${lineNumber}:${columnNumber}`).join('\n')
    const run = this.#runs.get(key) ?? (this.#runs.size < MAX_SITES ? this.#add(key, callers) : this.#untraced)
    return run(make)
  }

  #add (key: string, callers: CallFrame[]): Run {
    const filename = `fastify-arena:buffers/${this.#runs.size}`
    const run = keepOwnFrame(compileFunction('return function bufferBallast (make) { return make() }', [], { filename })() as Run)
    this.#runs.set(key, run)
    this.callers.set(filename, callers)
    return run
  }
}
