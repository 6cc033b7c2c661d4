import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import ts from 'typescript';

const OWN_IMPORT = /(from '\.[^']+)\.ts'/g;

/**
 * Writes the declarations of a source file, and of those that they import, under `outdir`. Each file is read on its
 * own, which takes a moment where checking the program takes many seconds, so a public type must be written out.
 */
export function writeDeclarations(root: string, file: string, outdir: string): void {
  const target = join(outdir, file.replace(/\.ts$/, '.d.ts'));
  if (existsSync(target)) return;
  const source = readFileSync(join(root, file), 'utf8');
  const { outputText, diagnostics } = ts.transpileDeclaration(source, { fileName: file, reportDiagnostics: true });
  if (diagnostics?.[0]) throw new Error(`${file}: ${ts.flattenDiagnosticMessageText(diagnostics[0].messageText, ' ')}`);

  mkdirSync(dirname(target), { recursive: true });
  writeFileSync(target, outputText.replace(OWN_IMPORT, "$1.js'"));
  for (const { fileName } of ts.preProcessFile(outputText).importedFiles) {
    if (fileName.startsWith('.')) writeDeclarations(root, join(dirname(file), fileName), outdir);
  }
}
