import { z } from 'zod';
import { unusable } from './model.ts';

const entrySchema = z.object({
  dtype: z.string(),
  shape: z.array(z.int()),
  data_offsets: z.tuple([z.int().nonnegative(), z.int().nonnegative()]),
});

const headerSchema = z.object({ __metadata__: z.unknown().optional() }).catchall(entrySchema);

/** Reads a tensor by name, and fails unless it has this shape. */
export type Weights = (name: string, shape: number[]) => Float32Array;

function halfToFloat(bits: number): number {
  const [sign, exponent, fraction] = [bits >> 15 ? -1 : 1, (bits >> 10) & 0x1f, (bits & 0x3ff) / 1024];
  if (exponent === 0x1f) return Number.NaN;
  return sign * (exponent === 0 ? fraction * 2 ** -14 : (1 + fraction) * 2 ** (exponent - 15));
}

/** The value of every 16-bit pattern. A bfloat16 is the upper half of a float32. */
function valueTable(dtype: 'F16' | 'BF16'): Float32Array {
  const patterns = { length: 2 ** 16 };
  if (dtype === 'F16') return Float32Array.from(patterns, (_, bits) => halfToFloat(bits));
  return new Float32Array(Uint32Array.from(patterns, (_, bits) => bits << 16).buffer);
}

function widen(patterns: Uint16Array, table: Float32Array): Float32Array {
  const floats = new Float32Array(patterns.length);
  for (let at = 0; at < floats.length; at++) floats[at] = table[patterns[at] ?? 0] ?? 0;
  return floats;
}

function allFinite(floats: Float32Array): boolean {
  for (let at = 0; at < floats.length; at++) if (!Number.isFinite(floats[at])) return false;
  return true;
}

function readHeader(file: Buffer, origin: string) {
  try {
    const end = 8 + Number(file.readBigUInt64LE(0));
    return { header: headerSchema.parse(JSON.parse(file.toString('utf8', 8, end))), data: file.subarray(end) };
  } catch {
    throw unusable(origin, 'its weights are not a safetensors file. If they are a Git LFS pointer, run git lfs pull');
  }
}

/** Opens the contents of a safetensors file, whose names may all start with `prefix`. Errors name `origin`. */
export function parseSafetensors(file: Buffer, prefix: string, origin: string): Weights {
  const { header, data } = readHeader(file, origin);
  const tables = { F16: valueTable('F16'), BF16: valueTable('BF16') };

  return (name, shape) => {
    const fault = (what: string) => unusable(origin, `the tensor ${name} ${what}`);
    const olderName = name.replace('LayerNorm.weight', 'LayerNorm.gamma').replace('LayerNorm.bias', 'LayerNorm.beta');
    const entry = header[name] ?? header[prefix + name] ?? header[olderName] ?? header[prefix + olderName];
    if (!entry) throw fault('is missing');
    const { dtype } = entry;
    if (dtype !== 'F32' && dtype !== 'F16' && dtype !== 'BF16') throw fault(`is ${dtype}, not F32, F16 or BF16`);
    if (entry.shape.join() !== shape.join()) throw fault(`is [${entry.shape}], but config.json implies [${shape}]`);

    // A copy, because a typed array must start at a multiple of its element's size.
    const { buffer } = new Uint8Array(data.subarray(...entry.data_offsets));
    const bytes = shape.reduce((product, size) => product * size, dtype === 'F32' ? 4 : 2);
    if (buffer.byteLength !== bytes) throw fault('is cut short');
    const floats = dtype === 'F32' ? new Float32Array(buffer) : widen(new Uint16Array(buffer), tables[dtype]);
    if (!allFinite(floats)) throw fault('holds values that are not finite');
    return floats;
  };
}
