// Encodes the texts in a JSON file, and prints the seconds that took once the model was loaded.
import { readFileSync } from 'node:fs';
import { loadEncoder } from '../functions/inference/encoder.ts';

const [model = '', share = ''] = process.argv.slice(2);
const encoder = await loadEncoder(model);
const texts: string[] = JSON.parse(readFileSync(share, 'utf8'));
const started = performance.now();
for (const text of texts) await encoder.encode(text);
console.log((performance.now() - started) / 1000);
