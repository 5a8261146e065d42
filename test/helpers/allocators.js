'use strict'

const { Arena, BlockPool, DebugAllocator, FallbackAllocator, FixedBufferAllocator, Gpa, Scratch, systemAllocator } = require('../..')
const { FailingAllocator, TestingAllocator } = require('../../dist/src/testing/index.js')

const MiB = 2 ** 20

/** A scope that stays open for the whole test. */
function openScope (options) {
  let scope
  new Scratch(options).scope((inner) => {
    scope = inner
    return new Promise(() => {})
  })
  return scope
}

/**
 * Every allocator. `frees` is 'any' if each free gives memory back, 'newest' if only the last block's does.
 * `limited` makes one that serves 1 KiB and refuses 1 MiB.
 */
module.exports = [
  { name: 'Arena', frees: 'newest', make: () => new Arena(), limited: () => new Arena({ limitBytes: '64KiB' }) },
  { name: 'Arena without revoking', frees: 'newest', make: () => new Arena({ revoke: false, initialBytes: 64 }) },
  { name: 'Arena in debug mode', frees: 'newest', make: () => new Arena({ debug: true }), limited: () => new Arena({ debug: true, limitBytes: '64KiB' }) },
  { name: 'Arena on a Gpa', frees: 'newest', make: () => new Arena({ parent: new Gpa() }), limited: () => new Arena({ parent: new Gpa({ limitBytes: '64KiB' }) }) },
  { name: 'Arena on an Arena', frees: 'newest', make: () => new Arena({ parent: new Arena() }) },
  { name: 'Scratch', frees: 'newest', make: () => new Scratch(), limited: () => new Scratch({ limitBytes: '64KiB' }) },
  { name: 'a scratch scope', frees: 'newest', make: () => openScope(), limited: () => openScope({ limitBytes: '64KiB' }) },
  { name: 'Gpa', frees: 'any', make: () => new Gpa(), limited: () => new Gpa({ limitBytes: '64KiB' }) },
  { name: 'Gpa without revoking', frees: 'any', make: () => new Gpa({ revoke: false }) },
  { name: 'Gpa in debug mode', frees: 'any', make: () => new Gpa({ debug: true }), limited: () => new Gpa({ debug: true, limitBytes: '64KiB' }) },
  { name: 'FixedBufferAllocator', frees: 'newest', make: () => new FixedBufferAllocator(Buffer.alloc(4 * MiB, 0xee).subarray(3)), limited: () => new FixedBufferAllocator(new ArrayBuffer(65536)) },
  { name: 'FixedBufferAllocator on shared memory', frees: 'newest', make: () => new FixedBufferAllocator(new SharedArrayBuffer(4 * MiB)) },
  { name: 'FallbackAllocator', frees: 'any', make: () => new FallbackAllocator(new FixedBufferAllocator(new ArrayBuffer(2048)), new Gpa()), limited: () => new FallbackAllocator(new Arena({ limitBytes: 512 }), new Gpa({ limitBytes: '64KiB' })) },
  { name: 'BlockPool', frees: 'any', make: () => new BlockPool({ blockBytes: '128KiB' }), limited: () => new BlockPool({ blockBytes: '4KiB', preheat: 4, fixed: true }) },
  { name: 'systemAllocator', frees: 'any', make: () => systemAllocator },
  { name: 'DebugAllocator', frees: 'any', make: () => new DebugAllocator(new Gpa(), { quarantineBytes: '16KiB' }), limited: () => new DebugAllocator(new Gpa({ limitBytes: '64KiB' })) },
  { name: 'TestingAllocator', frees: 'any', make: () => new TestingAllocator() },
  { name: 'FailingAllocator', frees: 'any', make: () => new FailingAllocator({ after: 1e6 }), limited: () => new FailingAllocator({ after: 1e6, parent: new Gpa({ limitBytes: '64KiB' }) }) }
]
