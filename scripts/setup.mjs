// Lets `npm start`, `npm test` and `npm run bench` work alone on a fresh clone.
// Plain JavaScript, because it runs before the compiler is installed.
import { execSync } from 'node:child_process'
import { statSync } from 'node:fs'

/** @param {string} path @returns {number} */
const modifiedMs = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0

if (modifiedMs('node_modules/.package-lock.json') < modifiedMs('package-lock.json')) {
  execSync('npm ci --include=dev --ignore-scripts', { stdio: 'inherit' })
}
execSync('npm run --silent build', { stdio: 'inherit' })
