import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';

/** The decoder's WebAssembly, which its package does not export. In a bundle, these bytes stand in for this module. */
export default readFileSync(join(createRequire(import.meta.url).resolve('snappy-wasm'), '../../es/snappy_bg.wasm'));
