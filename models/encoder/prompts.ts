import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { readModelFile, readSettings, unusable } from './model.ts';

const promptsSchema = z.object({
  prompts: z.record(z.string(), z.string().nullable()).nullish(),
  default_prompt_name: z.string().nullish(),
});
const modulesSchema = z.array(z.object({ path: z.string() }));
const poolingSchema = z.object({ include_prompt: z.boolean().optional() });

/** What goes before a search, and before a row's text. */
export interface Prefixes {
  queryPrefix: string;
  documentPrefix: string;
}

function promptsOf(folder: string): Prefixes {
  const path = join(folder, 'config_sentence_transformers.json');
  const { prompts, default_prompt_name: usual } = existsSync(path) ? readSettings(path, promptsSchema) : {};
  if (usual && !Object.hasOwn(prompts ?? {}, usual))
    throw unusable(path, `its default prompt "${usual}" is not among its prompts`);
  // sentence-transformers saves an empty `query` and `document` whether or not they were set.
  const first = (...names: string[]) => names.map((name) => prompts?.[name]).find(Boolean) ?? '';
  // Its `encode_document` passes over `passage` and `corpus`, but a model's author means those for documents too.
  const own = { queryPrefix: first('query'), documentPrefix: first('document', 'passage', 'corpus') };
  // The default prompt is for a model that does not tell a search from a document.
  return usual && !own.queryPrefix && !own.documentPrefix
    ? { queryPrefix: first(usual), documentPrefix: first(usual) }
    : own;
}

/** The prefixes of a sentence-transformers folder: as stated, or else its own prompts. */
export function prefixesOf(folder: string, stated: Partial<Prefixes>): Prefixes {
  const own = promptsOf(folder);
  const { queryPrefix = own.queryPrefix, documentPrefix = own.documentPrefix } = stated;
  if (queryPrefix || documentPrefix) refuseUnpooledPrompts(folder);
  return { queryPrefix, documentPrefix };
}

function refuseUnpooledPrompts(folder: string): void {
  const modules = join(folder, 'modules.json');
  const pooling = existsSync(modules) ? readSettings(modules, modulesSchema)[1]?.path : undefined;
  const path = join(folder, pooling ?? '1_Pooling', 'config.json');
  if (!existsSync(path) || readSettings(path, poolingSchema).include_prompt !== false) return;
  throw unusable(
    path,
    'include_prompt is false, and a prefix cannot be left out of the pooling. To use no prefix, set queryPrefix and documentPrefix to ""',
  );
}

/** How the cards of E5, BGE and their descendants quote the prefix that a search needs. */
const QUOTED_PREFIX = /["'`]((?:search_)?query: |Represent this sentence for searching relevant passages: ?)/;

/** For a model whose user has set no prefixes. Many with no prompts of their own were trained with some, and say so only in their model card. */
export function prefixWarning(folder: string): string | undefined {
  const card = join(folder, 'README.md');
  const text = existsSync(card) ? String(readModelFile(card)) : '';
  const [, query] = QUOTED_PREFIX.exec(text) ?? [];
  if (!query || Object.values(promptsOf(folder)).some(Boolean)) return undefined;
  const [, document = ''] = /["'`](passage: |search_document: )/.exec(text) ?? [];
  return (
    `The encoder's model card speaks of prefixes, and none is set. Add queryPrefix: "${query}" and ` +
    `documentPrefix: "${document}" to the encoder now, as a later documentPrefix means a refresh of every row. ` +
    'To use none, set both to "".'
  );
}
