// Writes the default encoder's vectors of the probe texts, which are the fingerprint that embedding endpoints must match.
// Run it with `npx tsx scripts/probe-vectors.ts` after a change to the probes or to the default encoder.
import { writeFileSync } from 'node:fs';
import { LONG_PROBE, PROBES } from '../functions/backends/probes.ts';
import { loadEncoder } from '../functions/inference/encoder.ts';
import { packagePath } from '../installation/paths.ts';
import { compileEncoder } from '../models/encoder/compile.ts';

const { id, encode } = await loadEncoder(compileEncoder({ precision: 'fp32' }));
const vectors: Record<string, string> = {};
for (const probe of [...PROBES, LONG_PROBE]) {
  vectors[probe] = Buffer.from((await encode(probe)).embedding.slice().buffer).toString('base64');
}
const path = packagePath('functions/backends/probe-vectors.json');
writeFileSync(path, `${JSON.stringify({ encoder: id, vectors }, null, 2)}\n`);
