'use strict'

const t = require('tap')
const { Arena, DebugAllocator, Gpa, Scratch } = require('../../..')

const allocateHere = (allocator) => allocator.alloc(10)
const freeFirst = (allocator, block) => allocator.free(block)
const freeAgain = (allocator, block) => allocator.free(block)
/** What native code or careless offset arithmetic can reach. */
const around = (block, index) => new Uint8Array(block.buffer, block.byteOffset + index, 1)

const makers = {
  DebugAllocator: (debug) => new DebugAllocator(new Gpa(), debug),
  Gpa: (debug) => new Gpa({ debug: debug ?? true }),
  Arena: (debug) => new Arena({ debug: debug ?? true })
}

for (const [name, make] of Object.entries(makers)) {
  t.test(`${name}: a double free shows the allocation and both frees`, async (t) => {
    const allocator = make()
    const block = allocateHere(allocator)
    freeFirst(allocator, block)
    t.throws(() => freeAgain(allocator, block), { code: 'FST_MEM_INVALID_FREE', message: /^Double free of 10 B.*allocated at:\s+at allocateHere.*freed at:\s+at freeFirst.*freed again at:\s+at freeAgain/s })
  })

  t.test(`${name}: a write next to a block is found when it is freed`, async (t) => {
    for (const [index, message] of [[10, /^Write past the end.*allocateHere/s], [-1, /^Write before the start.*allocateHere/s]]) {
      const allocator = make()
      const block = allocateHere(allocator)
      around(block, index).fill(1)
      t.throws(() => allocator.free(block), { code: 'FST_MEM_CORRUPTED', message })
    }
  })

  t.test(`${name}: onEvent traces each operation`, async (t) => {
    const events = []
    const allocator = make({ onEvent: (event) => events.push(event) })
    freeFirst(allocator, allocateHere(allocator))
    t.equal(events.length, 2)
    t.match(events, [{ type: 'alloc', id: 1, bytes: 10, stack: /allocateHere/ }, { type: 'free', id: 1, stack: /freeFirst/ }])
  })
}

t.test('a write past a block that is never freed is found at the reset or the check', async (t) => {
  const arena = new Arena({ debug: true })
  around(allocateHere(arena), 10).fill(1)
  t.throws(() => arena.reset(), { code: 'FST_MEM_CORRUPTED', message: /past the end.*allocateHere/s })
  t.same(arena.alloc(2), Buffer.alloc(2), 'and the arena is usable')
  const wrapper = new DebugAllocator(new Arena())
  around(allocateHere(wrapper), 10).fill(1)
  t.throws(() => wrapper.check(), { code: 'FST_MEM_CORRUPTED', message: /past the end.*allocateHere/s })
})

t.test('freed memory is poisoned, and a write to it shows the allocation and the free', async (t) => {
  for (const allocator of [new DebugAllocator(new Gpa()), new Arena({ debug: true })]) {
    const block = allocateHere(allocator)
    freeFirst(allocator, block)
    t.same(block, Buffer.alloc(10, 0xdd))
    block[3] = 1
    t.throws(() => allocator.deinit(), { code: 'FST_MEM_CORRUPTED', message: /^Write after release.*allocateHere.*freeFirst/s })
  }
})

t.test('the quarantine is bounded, and makes way before a parent would refuse', async (t) => {
  for (const [parent, options] of [[new Gpa(), { quarantineBytes: 4000 }], [new Gpa({ limitBytes: 5000 }), {}]]) {
    const allocator = new DebugAllocator(parent, options)
    for (let round = 0; round < 100; round++) allocator.free(allocator.alloc(1000))
    t.ok(parent.stats().peakBytes < 6000)
  }
})

t.test('scratch views are revoked when their scope ends', async (t) => {
  let stale
  new Scratch({ debug: true }).scope((scope) => { stale = scope.alloc(8) })
  t.equal(stale.length, 0)
})

t.test('leaks are listed at the end, each with its stack', async (t) => {
  for (const allocator of [makers.DebugAllocator(), makers.Gpa()]) {
    const kept = [allocateHere(allocator), allocateHere(allocator)]
    const leaks = allocator.deinit()
    t.equal(leaks.length, kept.length)
    t.match(leaks, kept.map(() => ({ bytes: 10, stack: /allocateHere/ })))
  }
})
