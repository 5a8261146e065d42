import createError from '@fastify/error'

/** An error of this package. */
export interface MemoryError extends Error {
  code: string
  statusCode?: number
}

export type MemoryErrorConstructor = new (message: string) => MemoryError

function define (code: string, statusCode = 500): MemoryErrorConstructor {
  return createError<[string]>(code, '%s', statusCode)
}

export const FST_MEM_REQUEST_LIMIT = define('FST_MEM_REQUEST_LIMIT', 413)
export const FST_MEM_EXHAUSTED = define('FST_MEM_EXHAUSTED', 503)
export const FST_MEM_PRESSURE = define('FST_MEM_PRESSURE', 503)
export const FST_MEM_RELEASED = define('FST_MEM_RELEASED')
export const FST_MEM_INVALID_FREE = define('FST_MEM_INVALID_FREE')
export const FST_MEM_SCRATCH_ESCAPE = define('FST_MEM_SCRATCH_ESCAPE')
export const FST_MEM_INVALID_SIZE = define('FST_MEM_INVALID_SIZE')
export const FST_MEM_INVALID_ARGUMENT = define('FST_MEM_INVALID_ARGUMENT')
export const FST_MEM_INVALID_OPTION = define('FST_MEM_INVALID_OPTION')
export const FST_MEM_CORRUPTED = define('FST_MEM_CORRUPTED')
export const FST_MEM_LEAK = define('FST_MEM_LEAK')
export const FST_MEM_ASSERTION = define('FST_MEM_ASSERTION')
