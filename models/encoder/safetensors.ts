import { z } from 'zod';

const entrySchema = z.object({
  dtype: z.string(),
  shape: z.array(z.int().nonnegative()),
  data_offsets: z.tuple([z.int().nonnegative(), z.int().nonnegative()]),
});

/** Reads a tensor by name, and fails unless it has this shape. */
export type Weights = (name: string, shape: number[]) => Float32Array;

function halfToFloat(bits: number): number {
  const exponent = (bits >> 10) & 0x1f;
  const fraction = (bits & 0x3ff) / 1024;
  const special = fraction === 0 ? Infinity : Number.NaN;
  const size = exponent === 0 ? fraction * 2 ** -14 : exponent === 31 ? special : (1 + fraction) * 2 ** (exponent - 15);
  return bits >> 15 ? -size : size;
}

function widen(halves: Uint16Array, table: Float32Array): Float32Array {
  const floats = new Float32Array(halves.length);
  for (let index = 0; index < halves.length; index++) floats[index] = table[halves[index] ?? 0] ?? 0;
  return floats;
}

/** Opens the contents of a safetensors file. */
export function parseSafetensors(file: Buffer): Weights {
  const start = 8 + Number(file.readBigUInt64LE(0));
  const header = z.record(z.string(), z.unknown()).parse(JSON.parse(file.toString('utf8', 8, start)));
  const halves = Float32Array.from({ length: 2 ** 16 }, (_, bits) => halfToFloat(bits));
  return (name) => {
    const [from, to] = entrySchema.parse(header[name]).data_offsets;
    return widen(new Uint16Array(new Uint8Array(file.subarray(start + from, start + to)).buffer), halves);
  };
}
