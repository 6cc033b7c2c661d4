// BERT's forward pass from its definition, in double precision, sharing nothing with the compiler.
import { SHAPE } from './tiny-model.ts';

const sum = (values) => values.reduce((total, value) => total + value, 0);
const add = (a, b) => a.map((value, index) => value + b[index]);
const columns = (rows) => rows[0].map((_, index) => rows.map((row) => row[index]));

export const dot = (a, b) => sum(Array.from(a, (value, index) => value * b[index]));
export const unit = (vector) => vector.map((value) => value / Math.hypot(...vector));

/** The normal distribution's integral, by the midpoint rule. */
function phi(x) {
  const heights = Array.from({ length: 1000 }, (_, step) => Math.exp(-((((step + 0.5) * x) / 1000) ** 2) / 2));
  return 0.5 + (sum(heights) * x) / 1000 / Math.sqrt(2 * Math.PI);
}

const ACTIVATIONS = {
  gelu: (x) => x * phi(x),
  gelu_new: (x) => (x / 2) * (1 + Math.tanh(Math.sqrt(2 / Math.PI) * (x + 0.044715 * x ** 3))),
  relu: (x) => Math.max(x, 0),
};

export const POOLINGS = {
  mean: (states) => columns(states).map((column) => sum(column) / column.length),
  max: (states) => columns(states).map((column) => Math.max(...column)),
  cls: (states) => states[0],
};

function attention(query, keys, values, queryPosition, scoreBias) {
  const size = SHAPE.width / SHAPE.heads;
  return Array.from({ length: SHAPE.heads }).flatMap((_, head) => {
    const part = (vector) => vector.slice(head * size, (head + 1) * size);
    const shares = keys.map((key, position) =>
      Math.exp(dot(part(query), part(key)) / Math.sqrt(size) + scoreBias(head, position - queryPosition)),
    );
    return columns(values.map(part)).map((column) => dot(column, shares) / sum(shares));
  });
}

/** The states of the tokens, before the first layer and after each. */
export function referenceStates(tensors, ids, options = {}) {
  const { activation = 'gelu', firstPosition = 0, tokenTypes = true, scoreBias = () => 0 } = options;
  const dense = (name, x) =>
    tensors[`${name}.weight`].map((row, index) => dot(row, x) + tensors[`${name}.bias`][index]);
  const norm = (name, x) => {
    const centred = x.map((value) => value - sum(x) / x.length);
    const scaled = unit(centred).map((value, index) => value * Math.sqrt(x.length) * tensors[`${name}.weight`][index]);
    return add(scaled, tensors[`${name}.bias`]);
  };
  const embed = (id, position) => {
    const table = (name) => tensors[`embeddings.${name}_embeddings.weight`];
    const placed = add(table('word')[id], table('position')[firstPosition + position]);
    return norm('embeddings.LayerNorm', tokenTypes ? add(placed, table('token_type')[0]) : placed);
  };

  const states = [ids.map(embed)];
  for (let index = 0; index < SHAPE.layers; index++) {
    const name = `encoder.layer.${index}`;
    const project = (part) => states[index].map((x) => dense(`${name}.attention.self.${part}`, x));
    const [queries, keys, values] = ['query', 'key', 'value'].map(project);
    const next = states[index].map((x, position) => {
      const attended = attention(queries[position], keys, values, position, scoreBias);
      const y = norm(`${name}.attention.output.LayerNorm`, add(x, dense(`${name}.attention.output.dense`, attended)));
      const inner = dense(`${name}.intermediate.dense`, y).map(ACTIVATIONS[activation]);
      return norm(`${name}.output.LayerNorm`, add(y, dense(`${name}.output.dense`, inner)));
    });
    states.push(next);
  }
  return states;
}
