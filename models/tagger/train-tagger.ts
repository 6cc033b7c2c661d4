// Writes the lessons as flat arrays, and has python/train.py learn from them. The encoder's states and the trained
// weights are cached, so a rebuild that was stopped goes on where it was.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { PROBES } from '../../functions/backends/probes.ts';
import type { Encoder } from '../../functions/inference/encoder.ts';
import { TAG_COUNT, wordShapes, wordStates } from '../../functions/inference/tagger.ts';
import { wordLocator } from '../../functions/inference/text-words.ts';
import { createTokenizer } from '../../functions/inference/tokenizer.ts';
import { cachePath } from '../../installation/paths.ts';
import { writeCached } from '../../installation/write-cached.ts';
import { sha256 } from '../encoder/model.ts';
import { parseSafetensors } from '../encoder/safetensors.ts';
import { CASINGS, type TaggerLesson } from './lessons.ts';
import { runPython, taggerScript } from './python.ts';
import { TAGGER_SIZES, taggerGraph } from './tagger-graph.ts';

const LESSONS_IN_A_FILE = 500;
const ENCODER_SETTINGS = { maxTokens: 256, lowercase: false };

const tokenizerSchema = z.looseObject({ model: z.looseObject({ vocab: z.record(z.string(), z.int()) }) });

const bytesOf = (values: ArrayBufferView) => new Uint8Array(values.buffer, values.byteOffset, values.byteLength);
const joined = (parts: ArrayBufferView[]) => Buffer.concat(parts.map(bytesOf));

/** Gives the trained tagger's graph. */
export async function trainTagger(
  sets: Record<'training' | 'heldOut', TaggerLesson[]>,
  prose: string[],
  encoder: Encoder,
) {
  const tokenizer = tokenizerSchema.parse(await encoder.readTokenizer());
  const [tokenize, locateWords] = [await createTokenizer(tokenizer, ENCODER_SETTINGS), wordLocator(tokenizer)];

  function arraysOf(lesson: TaggerLesson) {
    const ids = tokenize(lesson.text);
    const words = locateWords(lesson.text, ids);
    const taught = new Map(lesson.words.map(({ start, tags }) => [start, tags]));
    return {
      lengths: Int32Array.of(words.length),
      ids: Int32Array.from(words, ({ firstToken }) => ids[firstToken] ?? 0),
      shapes: joined(Object.values(CASINGS).map((casing) => wordShapes(casing(lesson), words))),
      // Zeros teach nothing, which is right for a word that the teacher's tokenizer cut otherwise.
      targets: Float32Array.from(words.flatMap(({ start }) => taught.get(start) ?? Array(TAG_COUNT).fill(0))),
    };
  }

  // Any change to the encoder, or to the layers that are read, shows in the states of one text.
  const method = sha256(bytesOf((await encoder.encode(PROBES.join(' '), true)).tokenStates));

  /** The path of a file with the states of some texts' words. */
  async function statesFile(texts: string[]): Promise<string> {
    const path = cachePath('tagger', 'states', sha256(JSON.stringify([method, texts])));
    if (existsSync(path)) return path;
    const states = [];
    for (const text of texts) {
      const encoding = await encoder.encode(text, true);
      states.push(toBfloat16(wordStates(locateWords(text, encoding.ids), encoding).states));
    }
    writeCached(path, joined(states));
    return path;
  }

  const vocabulary = new Map(Object.entries(tokenizer.model.vocab));
  const files: Record<string, Uint8Array> = { capitals: bytesOf(capitalsTable(prose, vocabulary)) };
  const states: Record<string, string[]> = {};
  for (const [name, lessons] of Object.entries(sets)) {
    const arrays = lessons.map(arraysOf);
    for (const part of ['lengths', 'ids', 'shapes', 'targets'] as const) {
      files[`${name}.${part}`] = joined(arrays.map((each) => each[part]));
    }
    const paths = [];
    for (let start = 0; start < lessons.length; start += LESSONS_IN_A_FILE) {
      console.error(`Encoding ${name}: ${lessons.length - start} texts to go`);
      paths.push(await statesFile(lessons.slice(start, start + LESSONS_IN_A_FILE).map(({ text }) => text)));
    }
    states[name] = paths;
  }
  files['task.json'] = Buffer.from(JSON.stringify({ sizes: TAGGER_SIZES, states }));

  const folder = cachePath('tagger', sha256(joined([...Object.values(files), readFileSync(taggerScript('train.py'))])));
  const result = join(folder, 'trained.safetensors');
  if (!existsSync(result)) {
    mkdirSync(folder, { recursive: true });
    for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
    runPython('train.py', folder);
  }
  return taggerGraph(parseSafetensors(readFileSync(result), '', result), vocabulary.size);
}

/** Rounds to bfloat16, which halves the cache. */
function toBfloat16(values: Float32Array): Uint16Array {
  const bits = new Uint32Array(values.buffer, values.byteOffset, values.length);
  return new Uint16Array(bits.length).map((_, at) => ((bits[at] ?? 0) + 0x8000) >>> 16);
}

/**
 * For each token that is a whole word, the shares of its uses inside a sentence that are in lower case, capitalised and
 * in capitals. They shrink towards zero for a rare word. This tells "Kenya" from "Wins" in a headline in Title Case.
 */
function capitalsTable(prose: string[], vocabulary: Map<string, number>): Float32Array {
  const width = TAGGER_SIZES.capitals;
  const counts = new Float32Array(vocabulary.size * width);
  for (const text of prose) {
    for (const [word] of text.matchAll(/(?<=[\p{L},] )\p{L}+/gu)) {
      const id = vocabulary.get(word.toLowerCase());
      if (id === undefined) continue;
      const at = id * width + (word === word.toLowerCase() ? 0 : word === word.toUpperCase() ? 2 : 1);
      counts[at] = (counts[at] ?? 0) + 1;
    }
  }
  return counts.map((count, at) => {
    const first = at - (at % width);
    return count / counts.subarray(first, first + width).reduce((sum, each) => sum + each, 1);
  });
}
