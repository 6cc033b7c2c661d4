import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Metafile } from 'esbuild';
import { z } from 'zod';

const packageSchema = z.object({ name: z.string(), version: z.string(), license: z.string().optional() });

/** The folders of the packages that put code into a bundle. */
function bundledPackages(metafiles: Metafile[]): string[] {
  const outputs = metafiles.flatMap((metafile) => Object.values(metafile.outputs));
  const files = outputs.flatMap(({ inputs }) => Object.keys(inputs).filter((file) => inputs[file]?.bytesInOutput));
  return [...new Set(files.flatMap((file) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(file) ?? []))];
}

/** The licences and notices of all that the bundles contain. Packages with the same text share an entry. */
export function notices(root: string, metafiles: Metafile[]): string {
  const namesByText = new Map<string, string[]>();
  for (const folder of bundledPackages(metafiles).sort()) {
    const read = (file: string) => readFileSync(join(root, folder, file), 'utf8').trim();
    const { name, version, license = 'see its package' } = packageSchema.parse(JSON.parse(read('package.json')));
    const textsOf = (name: RegExp) =>
      readdirSync(join(root, folder), { withFileTypes: true })
        .filter((entry) => entry.isFile() && name.test(entry.name))
        .map((entry) => read(entry.name))
        .join('\n\n');
    const text =
      textsOf(/^(licen[cs]e|notice|copying)/i) ||
      /^#+ *licen[cs]e\b.*/ims.exec(textsOf(/^readme/i))?.[0] ||
      'These packages name their licence, and come without its text.';
    namesByText.set(text, [...(namesByText.get(text) ?? []), `${name} ${version} (${license})`]);
  }
  const entries = [...namesByText].map(([text, names]) => `${names.join('\n')}\n\n${text}\n`);
  return ["pressrun's bundles contain code from these packages.\n", ...entries].join(`\n${'-'.repeat(80)}\n\n`);
}
