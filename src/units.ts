export const KiB = 1024
export const MiB = 1024 * KiB
export const GiB = 1024 * MiB

const UNIT_BYTES: Readonly<Record<string, number>> = { k: KiB, m: MiB, g: GiB, t: 1024 * GiB }

/** A count of bytes, or text such as `'64MiB'` or `'64mb'`. Both spellings mean powers of 1024. */
export type Size = number | string

/** The bytes that `size` stands for, or `undefined` if it is no size. */
export function parseSize (size: unknown): number | undefined {
  if (typeof size === 'number') return Number.isSafeInteger(size) && size >= 0 ? size : undefined
  const match = typeof size === 'string' ? /^(\d+(?:\.\d+)?) ?(?:([kmgt])i?)?b$/i.exec(size) : null
  if (match === null) return undefined
  return parseSize(Math.floor(Number(match[1]) * (UNIT_BYTES[match[2]?.toLowerCase() ?? ''] ?? 1)))
}

export function formatBytes (bytes: number): string {
  for (const [name, unit] of [['GiB', GiB], ['MiB', MiB], ['KiB', KiB]] as const) {
    if (Math.abs(bytes) >= unit) return `${Number((bytes / unit).toFixed(1))} ${name}`
  }
  return `${Math.round(bytes)} B`
}
