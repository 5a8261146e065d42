export { FailingAllocator, type FailingOptions } from './failing-allocator.js'
export { type InjectRequest, type InjectableApp, type RouteBudget, type RouteMemory, assertRouteMemory, checkRouteAllocationFailures } from './routes.js'
export { type SweepOptions, type SweepResult, checkAllAllocationFailures } from './sweep.js'
export { TestingAllocator } from './testing-allocator.js'
