// Refuses at synthesis the models that do not fit their functions. One that is too large would fail the deploy late,
// and one that needs too much memory would deploy and then crash every executor.
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { Annotations } from 'aws-cdk-lib';
import type { Construct } from 'constructs';
import { ConfigError } from '../functions/errors.ts';
import { ENCODER_FILES } from '../functions/inference/encoder-folder.ts';
import { stepWarnings } from '../functions/job/planned-step.ts';
import type { AssetPlan, ShippedFile } from './assets.ts';

const LAMBDA_MAX_BYTES = 250 * 2 ** 20;

// These are fitted to executors' peaks on Linux with MiniLM, the multilingual MiniLM, MPNet and DistilBERT.
/** An executor with a full batch and no model. */
const BASE_MB = 160;
/** While a graph loads, ONNX Runtime holds the file and its own copy. */
const GRAPH_FACTOR = 2;
/** A step's model is also held as the bytes that came from the work store. */
const MODEL_FACTOR = 3;
/** A tokenizer's vocabulary becomes a great many small objects, partly in the memory that loading the graph has freed. */
const TOKENIZER_FACTOR = 6;

/** Also passes on what planning found doubtful about the models. */
export function checkModelsFit(scope: Construct, plan: AssetPlan, executorMemoryMb: number): void {
  const warnings = stepWarnings(plan.manifest.jobs.flatMap(({ steps }) => steps));
  for (const warning of warnings) Annotations.of(scope).addWarningV2('pressrun:model', warning);
  const problem = sizeProblem(plan) ?? memoryProblem(plan.shipped, executorMemoryMb);
  // A warning may tell why a model is in fp32, and a failed synthesis prints no annotations.
  if (problem) throw new ConfigError([problem, ...warnings].join(' '));
}

function bytesOf(path: string): number {
  const stats = statSync(path);
  return stats.isDirectory() ? readdirSync(path).reduce((sum, name) => sum + bytesOf(join(path, name)), 0) : stats.size;
}

const megabytes = (path: string) => bytesOf(path) / 1e6;

function sizeProblem({ files, encoderPrecision }: AssetPlan): string | undefined {
  const encoderAdvice =
    encoderPrecision === 'fp32'
      ? 'Give the encoder "precision: int8", which is a quarter of the size.'
      : 'Use a smaller encoder, or a remote one.';
  const modelAdvice =
    'Give the step of a Hugging Face classifier "precision: int8", or use an int8 ONNX export or an endpoint. ' +
    'Keep heads and ONNX text models in S3.';
  for (const [bundle, sources] of Object.entries(files)) {
    const bytes = [...sources.values()].reduce((sum, source) => sum + bytesOf(source), 0);
    if (bytes <= LAMBDA_MAX_BYTES) continue;
    const advice = bundle === 'execute' ? encoderAdvice : modelAdvice;
    return `The ${bundle} function would be ${Math.ceil(bytes / 2 ** 20)} MB, and Lambda takes 250. ${advice}`;
  }
  return undefined;
}

function memoryOf({ source, kind }: ShippedFile): number {
  if (kind !== 'encoder') return kind === 'model' ? MODEL_FACTOR * megabytes(source) : 0;
  const { graph, tokenizer } = ENCODER_FILES;
  return GRAPH_FACTOR * megabytes(join(source, graph)) + TOKENIZER_FACTOR * megabytes(join(source, tokenizer));
}

/** An executor keeps every model that it has loaded, so those of all the jobs count together. */
function memoryProblem(shipped: ShippedFile[], executorMemoryMb: number): string | undefined {
  const needed = shipped.reduce((sum, file) => sum + memoryOf(file), BASE_MB);
  if (needed <= executorMemoryMb) return undefined;
  return (
    `With these models an executor needs about ${Math.round(needed)} MB of memory, and it has ${executorMemoryMb}. ` +
    `Set executorMemoryMb to ${Math.ceil(needed / 128) * 128} or more, or use a smaller model.`
  );
}
