import { createRequire } from 'node:module';
import type { onnx as Onnx } from 'onnx-proto';

type Values = Float32Array | Int8Array | Uint8Array | BigInt64Array;
type Attributes = Record<string, number | string | { float: number }>;

/** Collects the nodes of an ONNX graph. A value is known by the name that its method returns. */
export class OnnxGraph {
  // Required here, not imported: only a cache miss should pay for loading it, and CDK cannot await an import.
  readonly #onnx: typeof Onnx = createRequire(import.meta.url)('onnx-proto').onnx;
  readonly #nodes: Onnx.INodeProto[] = [];
  readonly #constants: Onnx.ITensorProto[] = [];
  readonly #inputs: Onnx.IValueInfoProto[] = [];
  readonly #outputs: Onnx.IValueInfoProto[] = [];

  /** Declares an input. A string in its shape names a size that varies. */
  input(name: string, shape: (number | string)[], type: 'INT32' | 'FLOAT' = 'INT32'): string {
    const dim = shape.map((size) => (typeof size === 'string' ? { dimParam: size } : { dimValue: size }));
    const elemType = this.#onnx.TensorProto.DataType[type];
    this.#inputs.push({ name, type: { tensorType: { elemType, shape: { dim } } } });
    return name;
  }

  /** Makes a value of floats an output. */
  output(name: string, value: string): void {
    this.#nodes.push({ opType: 'Identity', input: [value], output: [name] });
    this.#outputs.push({ name, type: { tensorType: { elemType: this.#onnx.TensorProto.DataType.FLOAT } } });
  }

  /** Stores values in the file, as a list unless `dims` gives their shape. */
  constant(values: Values, dims = [values.length]): string {
    const name = `constant${this.#constants.length}`;
    const rawData = new Uint8Array(values.buffer, values.byteOffset, values.byteLength);
    this.#constants.push({ name, dims, dataType: this.#typeOf(values), rawData });
    return name;
  }

  /** A constant float. */
  scalar(value: number): string {
    return this.constant(Float32Array.of(value), []);
  }

  /** A constant list of sizes, axes or positions. */
  integers(...values: number[]): string {
    return this.constant(BigInt64Array.from(values, BigInt));
  }

  /** Adds an operator with one result. One of ONNX Runtime's own is written `com.microsoft.Name`. */
  node(operator: string, input: string[], attributes: Attributes = {}): string {
    const dot = operator.lastIndexOf('.');
    const opType = operator.slice(dot + 1);
    const name = `${opType}${this.#nodes.length}`;
    const attribute = Object.entries(attributes).map(([key, value]) => this.#attribute(key, value));
    this.#nodes.push({ name, opType, domain: operator.slice(0, Math.max(dot, 0)), input, output: [name], attribute });
    return name;
  }

  /** The bytes of an `.onnx` file. */
  encode(): Uint8Array {
    return this.#onnx.ModelProto.encode({
      irVersion: 9,
      producerName: 'pressrun',
      opsetImport: [
        { domain: '', version: 20 },
        { domain: 'com.microsoft', version: 1 },
      ],
      graph: {
        name: 'encoder',
        node: this.#nodes,
        initializer: this.#constants,
        input: this.#inputs,
        output: this.#outputs,
      },
    }).finish();
  }

  #typeOf(values: Values): number {
    const { FLOAT, INT8, UINT8, INT64 } = this.#onnx.TensorProto.DataType;
    if (values instanceof Float32Array) return FLOAT;
    if (values instanceof Uint8Array) return UINT8;
    return values instanceof Int8Array ? INT8 : INT64;
  }

  #attribute(name: string, value: Attributes[string]): Onnx.IAttributeProto {
    const { INT, FLOAT, STRING } = this.#onnx.AttributeProto.AttributeType;
    if (typeof value === 'string') return { name, type: STRING, s: Buffer.from(value) };
    return typeof value === 'number' ? { name, type: INT, i: value } : { name, type: FLOAT, f: value.float };
  }
}
