import proto from 'onnx-proto';
import { formatHead } from '../../functions/inference/head-file.ts';
import { describeEncoder } from '../../models/encoder/source.ts';

const { ModelProto, AttributeProto, TensorProto } = proto.onnx;

/** Invented product listings, six for each label. */
export const PRODUCTS = Object.entries({
  Kitchen: ['frying pan', 'soup ladle', 'bread knife', 'baking tray', 'cheese grater', 'pasta pot'],
  'Clothes & shoes': ['wool sweater', 'denim jeans', 'leather boots', 'cotton shirt', 'silk dress', 'winter jacket'],
  Électronique: [
    'laptop computer',
    'USB charger',
    'wifi router',
    'bluetooth speaker',
    'computer monitor',
    'smartphone',
  ],
}).flatMap(([label, names]) => names.map((title) => ({ title, label })));

/** A head file for the default encoder that gives every text one label. `changes` replaces some of its keys. */
export function constantHead(label, changes = {}) {
  const { id, dimension } = describeEncoder({});
  const layers = [{ weights: new Float32Array(2 * dimension), bias: Float32Array.of(Math.log(3), 0) }];
  const head = formatHead({ encoder: id, labels: [label, 'other'], features: ['embedding'], layers });
  return Buffer.from(JSON.stringify({ ...JSON.parse(head), ...changes }));
}

function attribute([name, value]) {
  const { INT, INTS, FLOATS, STRING, STRINGS } = AttributeProto.AttributeType;
  if (typeof value === 'string') return { name, type: STRING, s: Buffer.from(value) };
  if (typeof value === 'number') return { name, type: INT, i: value };
  if (value instanceof Float32Array) return { name, type: FLOATS, floats: [...value] };
  if (typeof value[0] === 'number') return { name, type: INTS, ints: value };
  return { name, type: STRINGS, strings: value.map((text) => Buffer.from(text)) };
}

function node(operator, input, output, attributes = {}) {
  const [opType, domain = ''] = operator.split('@');
  return { opType, domain, input, output, attribute: Object.entries(attributes).map(attribute) };
}

/**
 * The graph that skl2onnx makes of a CountVectorizer and a linear classifier. The words "pan" and "boots" each add 2
 * to the margin of one label. Without `softmax` it gives margins, as a support vector machine does.
 */
export function onnxTextModel({ labels = ['Kitchen', 'Shoes'], zipMap = true, softmax = true, input = 'STRING' } = {}) {
  const { DataType } = TensorProto;
  const named = typeof labels[0] === 'string';
  const labelType = named ? DataType.STRING : DataType.INT64;
  const tensor = (elemType, ...dim) => ({ tensorType: { elemType, ...(dim.length > 0 && { shape: { dim } }) } });
  const maps = { sequenceType: { elemType: { mapType: { keyType: labelType, valueType: tensor(DataType.FLOAT) } } } };
  const nodes = [
    node('Reshape', ['text', 'flat'], ['list']),
    node('StringNormalizer', ['list'], ['lower'], { case_change_action: 'LOWER' }),
    node('Tokenizer@com.microsoft', ['lower'], ['words'], {
      mark: 0,
      mincharnum: 1,
      pad_value: '#',
      tokenexp: '[a-z]+',
    }),
    node('TfIdfVectorizer', ['words'], ['counts'], {
      ...{ mode: 'TF', min_gram_length: 1, max_gram_length: 1, max_skip_count: 0 },
      ...{ ngram_counts: [0], ngram_indexes: [0, 1], pool_strings: ['pan', 'boots'] },
    }),
    node('LinearClassifier@ai.onnx.ml', ['counts'], ['label', 'scores'], {
      [named ? 'classlabels_strings' : 'classlabels_ints']: labels,
      coefficients: Float32Array.of(2, 0, 0, 2),
      intercepts: Float32Array.of(0, 0),
      post_transform: softmax ? 'SOFTMAX' : 'NONE',
    }),
    zipMap
      ? node('ZipMap@ai.onnx.ml', ['scores'], ['out'], {
          [named ? 'classlabels_strings' : 'classlabels_int64s']: labels,
        })
      : node('Identity', ['scores'], ['out']),
  ];
  return ModelProto.encode({
    irVersion: 8,
    opsetImport: [{ version: 18 }, { domain: 'ai.onnx.ml', version: 1 }, { domain: 'com.microsoft', version: 1 }],
    graph: {
      name: 'pipeline',
      node: nodes,
      initializer: [{ name: 'flat', dims: [1], dataType: DataType.INT64, int64Data: [-1] }],
      input: [{ name: 'text', type: tensor(DataType[input], {}, { dimValue: 1 }) }],
      output: [
        { name: 'label', type: tensor(labelType) },
        { name: 'out', type: zipMap ? maps : tensor(DataType.FLOAT) },
      ],
    },
  }).finish();
}
