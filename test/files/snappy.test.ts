import fc from 'fast-check';
import { snappyUncompress } from 'hyparquet/src/snappy.js';
import { snappyCompress } from 'hyparquet-writer/src/snappy.js';
import { expect, it } from 'vitest';
import { MAX_COPIED_BYTES, unsnap } from '../../functions/files/parquet/snappy.ts';
import { seeded } from '../support/properties.ts';

const pages = fc
  .string({ unit: fc.constantFrom('a', 'the ', 'é', 'ministers '), minLength: 1, maxLength: 300, size: 'max' })
  .map((text) => new Uint8Array(Buffer.from(text)));

it('unpacks a page, and takes nothing from a damaged one that the other decoder reads differently', () => {
  const property = fc.property(pages, fc.nat(), fc.nat(255), (page, at, byte) => {
    const packed = snappyCompress(page);
    expect(Buffer.from(unsnap(packed, page.length)).equals(page)).toBe(true);

    packed[at % packed.length] = byte;
    let unpacked;
    try {
      unpacked = unsnap(packed, page.length);
    } catch (error) {
      return void expect(error).not.toBeInstanceOf(WebAssembly.RuntimeError);
    }
    const other = new Uint8Array(page.length);
    snappyUncompress(packed, other);
    expect(Buffer.from(unpacked).equals(other)).toBe(true);
  });
  fc.assert(property, { ...seeded, numRuns: 300 });
});

it('refuses a page that claims 4 GB before it takes the memory', () => {
  expect(() => unsnap(Uint8Array.of(0xff, 0xff, 0xff, 0xff, 0x0f, 0, 1), 1)).toThrow('not of the size in its header');
});

it('unpacks an empty page, however it is stored', () => {
  for (const packed of [Uint8Array.of(), Uint8Array.of(0)]) expect(unsnap(packed, 0)).toHaveLength(0);
});

it('unpacks a page that is too large to copy', () => {
  const page = Buffer.alloc(MAX_COPIED_BYTES + 1, 'news ');
  expect(page.equals(unsnap(snappyCompress(page), page.length))).toBe(true);
});
