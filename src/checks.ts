import { inspect } from 'node:util'
import { FST_MEM_INVALID_ARGUMENT, FST_MEM_INVALID_OPTION } from './errors.js'
import { parseSize } from './units.js'

/** Turns what the user gave for the option called `name` into a setting, or throws. */
export type Check<T> = (value: unknown, name: string) => T

export function show (value: unknown): string {
  return inspect(value, { depth: 0, maxStringLength: 60, maxArrayLength: 5, breakLength: Infinity })
}

export function assertFunction (value: unknown, caller: string): void {
  if (typeof value !== 'function') throw new FST_MEM_INVALID_ARGUMENT(`${caller} takes a function, not ${show(value)}.`)
}

/** A check from a parser that gives `undefined` for a wrong value. */
export function check<T> (expected: string, parse: (value: unknown) => T | undefined): Check<T> {
  return (value, name) => {
    const parsed = parse(value)
    if (parsed === undefined) throw new FST_MEM_INVALID_OPTION(`Option ${name} must be ${expected}, not ${show(value)}.`)
    return parsed
  }
}

export function optional<T> (inner: Check<T>): Check<T | undefined>
export function optional<T> (inner: Check<T>, fallback: T): Check<T>
export function optional<T> (inner: Check<T>, fallback?: T): Check<T | undefined> {
  return (value, name) => value === undefined ? fallback : inner(value, name)
}

export function orFalse<T> (inner: Check<T>): Check<T | false> {
  return (value, name) => value === false ? false : inner(value === true ? undefined : value, name)
}

type Checked<Shape> = { [Key in keyof Shape]: Shape[Key] extends Check<infer T> ? T : never }

/** An object with these keys and no others. It may be left out. */
export function group<Shape extends Record<string, Check<unknown>>> (shape: Shape): Check<Checked<Shape>> {
  return (value = {}, name) => {
    const given = object(value, name)
    const prefix = name === '' ? '' : `${name}.`
    const unknown = Object.keys(given).find((key) => !Object.hasOwn(shape, key))
    if (unknown !== undefined) {
      throw new FST_MEM_INVALID_OPTION(`Unknown option ${prefix}${unknown}. Known here: ${Object.keys(shape).join(', ')}.`)
    }
    const entries = Object.entries(shape).map(([key, inner]) => [key, inner(given[key], prefix + key)])
    return Object.fromEntries(entries) as Checked<Shape>
  }
}

/** An object that has these methods, whatever its class. */
export function shaped<T> (expected: string, methods: ReadonlyArray<keyof T & string>): Check<T> {
  return check(expected, (value) => {
    const candidate = value as Record<string, unknown> | null | undefined
    return methods.every((method) => typeof candidate?.[method] === 'function') ? value as T : undefined
  })
}

export function callback<T> (): Check<T> {
  return check('a function', (value) => typeof value === 'function' ? value as T : undefined)
}

export function integer (min: number, max = Number.MAX_SAFE_INTEGER): Check<number> {
  const expected = max === Number.MAX_SAFE_INTEGER ? `a whole number of at least ${min}` : `a whole number from ${min} to ${max}`
  return check(expected, (value) => typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max ? value : undefined)
}

const object = check('an object', (value) =>
  typeof value === 'object' && value !== null && !Array.isArray(value) ? value as Record<string, unknown> : undefined)

export const boolean = check('true or false', (value) => typeof value === 'boolean' ? value : undefined)
export const size = check("a number of bytes or a size such as '64MiB'", parseSize)
export const limit = check("a number of bytes above 0 or a size such as '64MiB'", (value) => value === Infinity ? Infinity : parseSize(value) || undefined)
export const positiveSize = check("a number of bytes above 0 or a size such as '64MiB'", (value) => parseSize(value) || undefined)
/** Node runs a timer with a longer delay at once. */
export const timerMs = integer(1, 2 ** 31 - 1)
