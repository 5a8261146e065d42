import { posix } from 'node:path'

/** A file's text, or `undefined` if it cannot be read. */
export type ReadFile = (path: string) => string | undefined

export interface CgroupReading {
  version: 1 | 2
  /** `Infinity` if the files say that there is none. Then the usage is not read. */
  limitBytes: number
  /** The working set: all that is charged, less the file cache that the kernel drops first. */
  usedBytes: number
}

/** cgroup v1 writes "no limit" as a number near 2**63, and libuv as one near 2**64. */
const NO_LIMIT_BYTES = 2 ** 50

const FILES = {
  1: { limit: 'memory.limit_in_bytes', usage: 'memory.usage_in_bytes', inactive: 'total_inactive_file' },
  2: { limit: 'memory.max', usage: 'memory.current', inactive: 'inactive_file' }
} as const

export function asLimit (value: string | number | undefined): number | undefined {
  const bytes = Number(value)
  return bytes > 0 && bytes < NO_LIMIT_BYTES ? bytes : undefined
}

/** Finds this process's memory cgroup once. The function that it returns reads afresh, because limits can be changed. */
export function openCgroup (read: ReadFile): () => CgroupReading | undefined {
  const place = locate(read)
  if (place === undefined) return () => undefined
  const { version, folders } = place
  const files = FILES[version]
  return () => {
    let lowest: { folder: string, limitBytes: number } | undefined
    let readable = false
    for (const folder of folders) {
      const text = read(`${folder}/${files.limit}`)
      const limitBytes = asLimit(text)
      readable ||= text !== undefined
      // Of equal limits the outer one fills first.
      if (limitBytes !== undefined && limitBytes <= (lowest?.limitBytes ?? Infinity)) lowest = { folder, limitBytes }
    }
    const folder = lowest?.folder ?? folders[0]
    if (!readable) return undefined
    const stat = lowest === undefined && version === 2 ? undefined : read(`${folder}/memory.stat`)
    // v1 also tells of a limit above the part of the tree that a container can see.
    const limitBytes = Math.min(lowest?.limitBytes ?? Infinity, asLimit(field(stat, 'hierarchical_memory_limit')) ?? Infinity)
    const chargedBytes = limitBytes === Infinity ? 0 : Number.parseInt(read(`${folder}/${files.usage}`) ?? '')
    if (Number.isNaN(chargedBytes)) return undefined
    return { version, limitBytes, usedBytes: Math.max(0, chargedBytes - (field(stat, files.inactive) ?? 0)) }
  }
}

/** How much of this process is swapped out. */
export function readSwapBytes (read: ReadFile): number {
  return (field(read('/proc/self/status'), 'VmSwap:') ?? 0) * 1024
}

function field (text: string | undefined, name: string): number | undefined {
  const digits = new RegExp(`^${name}\\s+(\\d+)`, 'm').exec(text ?? '')?.[1]
  return digits === undefined ? undefined : Number(digits)
}

/** The folders from the process's own group up to the mount point. */
function locate (read: ReadFile): { version: 1 | 2, folders: string[] } | undefined {
  const groups = [...(read('/proc/self/cgroup') ?? '').matchAll(/^\d+:([^:\n]*):(.+)$/gm)]
  // Where both versions are mounted, the memory controller belongs to v1 if v1 lists it.
  const v1 = groups.find(([, controllers]) => controllers?.split(',').includes('memory'))
  const path = (v1 ?? groups.find(([, controllers]) => controllers === ''))?.[2]
  if (path === undefined) return undefined
  const version = v1 === undefined ? 2 : 1
  const { root, mountPoint } = findMount(read('/proc/self/mountinfo') ?? '', version, path)
  const below = posix.relative(root, path)
  const steps = below === '' || below.startsWith('..') || path.startsWith('/..') ? [] : below.split('/')
  const folders = [...steps.keys(), steps.length].reverse().map((depth) => posix.join(mountPoint, ...steps.slice(0, depth)))
  return { version, folders }
}

function findMount (mountinfo: string, version: 1 | 2, path: string): { root: string, mountPoint: string } {
  const unescape = (text = ''): string => text.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(Number.parseInt(octal, 8)))
  const mounts = mountinfo.split('\n').flatMap((line) => {
    const [mount = '', filesystem = ''] = line.split(' - ')
    const [type, , options = ''] = filesystem.split(' ')
    const [, , , root, mountPoint] = mount.split(' ')
    const fits = version === 2 ? type === 'cgroup2' : type === 'cgroup' && options.split(',').includes('memory')
    return fits ? [{ root: unescape(root), mountPoint: unescape(mountPoint) }] : []
  })
  const usual = { root: '/', mountPoint: version === 2 ? '/sys/fs/cgroup' : '/sys/fs/cgroup/memory' }
  return mounts.find(({ root }) => !posix.relative(root, path).startsWith('..')) ?? mounts[0] ?? usual
}
