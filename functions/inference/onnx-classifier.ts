import proto from 'onnx-proto';
import type { Tensor } from 'onnxruntime-node';
import { ConfigError, reasonOf } from '../errors.ts';
import type { Classifier, Prediction } from './classifier.ts';
import { likeliest } from './head.ts';
import { openSession } from './onnx-session.ts';

/** Loads an ONNX model from text to a label, such as a scikit-learn pipeline exported by skl2onnx. */
export async function loadOnnxClassifier(file: Uint8Array): Promise<Classifier> {
  const { bytes, input, shape, labels } = prepareTextGraph(file);
  const { session, Tensor } = await openSession(bytes).catch((error: unknown) => {
    throw new ConfigError(`The ONNX model could not be loaded: ${reasonOf(error)}`);
  });

  async function classify(text: string): Promise<Prediction> {
    const outputs = await session.run({ [input]: new Tensor('string', [text.toWellFormed()], shape) });
    return predictionOf(Object.values(outputs), labels);
  }

  // A model that can label nothing is a mistake in the configuration, and must not be blamed on the rows.
  await classify('a first text').catch((error: unknown) => {
    throw new ConfigError(`The ONNX model could not label a text: ${reasonOf(error)}`);
  });
  return { labels, classify };
}

function predictionOf(outputs: Tensor[], labels: string[]): Prediction {
  const chosen = outputs.find(({ type, size }) => size === 1 && (type === 'string' || type.includes('int')));
  const scores = outputs
    .map(({ data }) => data)
    .find((data) => data instanceof Float32Array || data instanceof Float64Array);
  const values = Array.from(scores ?? []);
  if (!chosen) {
    if (labels.length === 0 || values.length !== labels.length) throw new Error('it has no output that is a label.');
    const { label, score } = likeliest(labels, values);
    return { label, score: areProbabilities(values) ? score : null };
  }
  const label = String(chosen.data[0]);
  if (!areProbabilities(values)) return { label, score: null };
  return { label, score: values[labels.indexOf(label)] ?? values.reduce((a, b) => Math.max(a, b)) };
}

/** A support vector machine gives margins where other models give probabilities, and a margin is no score. */
function areProbabilities(values: number[]): boolean {
  const total = values.reduce((sum, value) => sum + value, 0);
  return values.every((value) => value >= 0 && value <= 1) && Math.abs(total - 1) < 1e-3;
}

const { ModelProto, TensorProto, ValueInfoProto } = proto.onnx;

type Graph = proto.onnx.IGraphProto;
type Node = proto.onnx.INodeProto;

const LABEL_LISTS = ['classlabels_strings', 'classlabels_int64s', 'classlabels_ints'];

/** An ONNX text model made ready for ONNX Runtime. */
interface TextGraph {
  bytes: Uint8Array;
  input: string;
  /** The shape of one text: `[1]` or `[1, 1]`. */
  shape: number[];
  /** In the order of the probabilities. Empty if the graph does not list them. */
  labels: string[];
}

/** Checks that a model takes one string tensor, and rewrites what ONNX Runtime for Node cannot run. */
function prepareTextGraph(bytes: Uint8Array): TextGraph {
  const model = decode(bytes);
  const graph = model?.graph;
  if (!model || !graph) throw new ConfigError('The model is neither a head made by `pressrun train` nor an ONNX file.');

  const constants = new Set(graph.initializer?.map(({ name }) => name));
  const [input, ...others] = graph.input?.filter(({ name }) => !constants.has(name)) ?? [];
  const tensor = input?.type?.tensorType;
  if (!input?.name || others.length > 0 || tensor?.elemType !== TensorProto.DataType.STRING) {
    throw new ConfigError(
      'The ONNX model must take one string input: export the whole pipeline, with its vectoriser and a StringTensorType.',
    );
  }

  const labels = labelsOf(graph);
  removeZipMaps(graph);
  for (const node of graph.node ?? []) if (node.opType === 'StringNormalizer') usePortableLocale(node);
  const shape = tensor.shape?.dim?.map(() => 1) ?? [1];
  return { bytes: ModelProto.encode(model).finish(), input: input.name, shape, labels };
}

function decode(bytes: Uint8Array) {
  try {
    return ModelProto.decode(bytes);
  } catch {
    return undefined;
  }
}

/** The last list counts: the classifiers before it may be the parts of an ensemble. */
function labelsOf(graph: Graph): string[] {
  const attributes = graph.node?.flatMap((node) => node.attribute ?? []);
  const list = attributes?.findLast(({ name }) => LABEL_LISTS.includes(name ?? ''));
  const strings = list?.strings?.map((label) => new TextDecoder().decode(label)) ?? [];
  return strings.length > 0 ? strings : (list?.ints?.map(String) ?? []);
}

/** Node cannot receive the sequence of maps that skl2onnx gives by default, so take the tensor that it is made from. */
function removeZipMaps(graph: Graph): void {
  for (const node of graph.node ?? []) {
    if (node.opType !== 'ZipMap') continue;
    Object.assign(node, { opType: 'Identity', domain: '', attribute: [] });
    const [name] = node.output ?? [];
    const floats = ValueInfoProto.create({ name, type: { tensorType: { elemType: TensorProto.DataType.FLOAT } } });
    graph.output = graph.output?.map((output) => (output.name === name ? floats : output));
    graph.valueInfo = graph.valueInfo?.filter((info) => info.name !== name);
  }
}

/** The default, en_US.UTF-8, is missing from Lambda and from most containers, and the model then fails to load. */
function usePortableLocale(node: Node): void {
  const others = node.attribute?.filter(({ name }) => name !== 'locale') ?? [];
  const chosen = node.attribute?.find(({ name }) => name === 'locale')?.s;
  if (process.platform !== 'linux' || (chosen && !Buffer.from(chosen).includes('en_US'))) return;
  const type = proto.onnx.AttributeProto.AttributeType.STRING;
  node.attribute = [...others, { name: 'locale', type, s: Buffer.from('C.UTF-8') }];
}
