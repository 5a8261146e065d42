// Lets `npm start`, `npm test` and `npm run bench` work alone on a fresh clone.
// Plain JavaScript, because it runs before the compiler is installed.
import { execSync } from 'node:child_process'
import { readdirSync, statSync } from 'node:fs'

/** @param {string} path @returns {number} */
const modifiedMs = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0

if (modifiedMs('node_modules/.package-lock.json') < modifiedMs('package-lock.json')) {
  execSync('npm ci --include=dev --ignore-scripts', { stdio: 'inherit' })
}

// The example is built after `dist`, so a change to `dist` itself is undone too.
const builtMs = Math.min(modifiedMs('build/examples/start.js'), modifiedMs('dist') && Infinity)
const inputs = ['src', 'plugins', 'examples', 'bench', 'scripts', 'dist'].filter(modifiedMs)
  .flatMap((folder) => readdirSync(folder, { recursive: true }).map((name) => `${folder}/${name}`))
if ([...inputs, 'package-lock.json', 'tsconfig.json', 'tsconfig.tools.json'].some((path) => modifiedMs(path) > builtMs)) {
  execSync('npm run --silent build', { stdio: 'inherit' })
}
