// The entry point for `import`. It shares one copy of the code with `require`.
import statusPage from './index.js'

export type Authorize = statusPage.Authorize
export type StatusPageOptions = statusPage.StatusPageOptions
export { statusPage, statusPage as default }
