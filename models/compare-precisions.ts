// The program that runs a model in int8 and in fp32 on a few texts, and tells how far apart they are.
import { z } from 'zod';
import { softmax } from '../functions/inference/head.ts';
import { openSession } from '../functions/inference/onnx-session.ts';
import { createTokenizer } from '../functions/inference/tokenizer.ts';
import { cosine } from '../functions/inference/vectors.ts';
import { readClassifier } from './classifier/classifier-folder.ts';
import { classifierBody, classifierGraph } from './classifier/classifier-graph.ts';
import { bertGraph } from './encoder/bert-graph.ts';
import { readFolderModel } from './encoder/folder-model.ts';
import type { ModelFolder } from './encoder/model.ts';
import type { ArithmeticName } from './encoder/precisions.ts';
import { answerRequest } from './run-program.ts';
import { sum } from './training/evaluation.ts';

/** Made-up news of each length, tone and kind of punctuation, since markers and full stops are where int8 goes wrong. */
const TEXTS = [
  'Rail strike ends',
  'Storm floods coastal towns, leaving thousands without power',
  'Chip maker beats forecasts as demand for servers soars',
  'Who is the new coach, and can she save the season?',
  'MINISTER RESIGNS OVER EXPENSES SCANDAL',
  'A warm, funny and wonderfully acted film about two brothers.',
  'The sequel is a dull mess that wastes its cast.',
  'Astronomers found water vapour on a planet 120 light-years away.',
  'Oil fell 3.2% to $71.40 a barrel on Tuesday, its lowest price since March.',
  'Police arrested four men after the raid. Two were later released without charge.',
  '"We are delighted," the mayor said. "The new bridge opens a year early, and under budget."',
  'A trial of the vaccine cut infections by half in children. Doctors welcomed the result, but called for longer studies.',
  'Talks between the two governments broke down on Friday. Each side blamed the other. Aid groups say that food will run out within weeks, and that the roads to the border are no longer safe.',
  'The champions came from two goals down to win 3-2 in extra time. Their captain, back after six months with a knee injury, scored twice. The club will meet its oldest rival in the final on 14 May. Tickets go on sale on Monday, and are expected to sell out within the hour.',
  'Die Regierung senkt die Steuern für kleine Betriebe.',
  'Центральный банк повысил ставку. Цены продолжают расти.',
];

/** A label counts as changed only if fp32 preferred it by this much: any arithmetic may tip a near tie. */
const CLEAR_LEAD = 0.2;

const mean = (values: number[]) => sum(values) / values.length;

/** The mean cosine to fp32 of int8, and of the int8 of earlier releases. */
async function compareEncoder(folder: ModelFolder) {
  const model = readFolderModel(folder);
  const { keptTokens, texts } = await tokenized(JSON.parse(String(model.tokenizer.read())), model);
  const run = (name: ArithmeticName) => outputsOf(bertGraph({ ...model, keptTokens }, name), 'embedding', texts);
  const exact = await run('fp32');
  const cosineOf = async (name: ArithmeticName) =>
    mean((await run(name)).map((vector, index) => cosine(vector, exact[index] ?? []))) || 0;
  return { cosine: await cosineOf('int8'), releasedCosine: await cosineOf('releasedInt8') };
}

/** How many clear labels int8 changes, and by how much it moves a text's scores on average. */
async function compareClassifier(folder: ModelFolder) {
  const classifier = readClassifier(folder);
  const { labels, multiLabel, tokenizer, maxTokens } = classifier.facts;
  const { keptTokens, texts } = await tokenized(tokenizer, { maxTokens, lowercase: false });
  async function scoresIn(precision: 'int8' | 'fp32'): Promise<number[][]> {
    const graph = classifierGraph(
      { ...classifierBody(classifier), keptTokens },
      labels.length,
      precision,
      classifier.perToken,
    );
    // A token classifier gives a row for each token.
    const logits = (await outputsOf(graph, 'logits', texts)).flatMap((all) =>
      Array.from({ length: all.length / labels.length }, (_, row) =>
        all.slice(row * labels.length, (row + 1) * labels.length),
      ),
    );
    return logits.map((each) => (multiLabel ? Array.from(each, (logit) => 1 / (1 + Math.exp(-logit))) : softmax(each)));
  }
  const [exact, quantized] = [await scoresIn('fp32'), await scoresIn('int8')];
  const gaps = exact.map((scores, index) => {
    const others = quantized[index] ?? [];
    const lead = Math.max(...scores) - (scores[others.indexOf(Math.max(...others))] ?? 0);
    return { lead, shift: Math.max(...scores.map((score, label) => Math.abs(score - (others[label] ?? 0)))) };
  });
  const shift = mean(gaps.map((gap) => gap.shift));
  return { changedLabels: gaps.filter(({ lead }) => lead > CLEAR_LEAD).length, shift: Number.isNaN(shift) ? 1 : shift };
}

/** The texts' tokens, numbered anew so that the graphs need only their rows of a vocabulary that may take 1 GB. */
async function tokenized(definition: object, options: Parameters<typeof createTokenizer>[1]) {
  const ids = TEXTS.map(await createTokenizer(definition, options));
  const keptTokens = [...new Set(ids.flatMap((each) => [...each]))];
  return { keptTokens, texts: ids.map((each) => each.map((id) => keptTokens.indexOf(id))) };
}

async function outputsOf(graph: Uint8Array, name: string, texts: Int32Array[]): Promise<Float32Array[]> {
  const { session, Tensor } = await openSession(graph, { graphOptimizationLevel: 'disabled' });
  const outputs: Float32Array[] = [];
  for (const ids of texts) {
    const values = (await session.run({ ids: new Tensor(ids, [1, ids.length]) }))[name]?.data;
    outputs.push(values instanceof Float32Array ? values : new Float32Array());
  }
  await session.release();
  return outputs;
}

await answerRequest(z.object({ kind: z.enum(['encoder', 'classifier']), path: z.string() }), ({ kind, path }) =>
  (kind === 'encoder' ? compareEncoder : compareClassifier)({ path, fetch() {} }),
);
