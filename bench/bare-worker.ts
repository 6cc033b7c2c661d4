// Encodes the texts in a JSON file, and prints the seconds that took once the model was loaded.
import { readFileSync } from 'node:fs';
import { loadEncoder } from '../functions/inference/encoder.ts';

const [model = '', share = ''] = process.argv.slice(2);
const encoder = await loadEncoder(model);
const texts: string[] = JSON.parse(readFileSync(share, 'utf8'));
const started = performance.now();
// As many at once as a table's batch has, so that the encoder batches them as it does in a job.
for (let start = 0; start < texts.length; start += 250)
  await Promise.all(texts.slice(start, start + 250).map((text) => encoder.encode(text)));
console.log((performance.now() - started) / 1000);
