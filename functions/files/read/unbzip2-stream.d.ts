// The package's stream ignores back-pressure and collects a block in an array of numbers, so only its decoder is used.
declare module 'unbzip2-stream/lib/bzip2.js' {
  type ReadBits = (count: number | null) => number;
  const bzip2: {
    /** Reads a stream's header, and returns its block size in units of 100,000 bytes. */
    header(bits: ReadBits): number;
    /** Decodes a block, and returns the stream's checksum so far, or null at the stream's end. */
    decompress(bits: ReadBits, put: (byte: number) => void, work: Int32Array, size: number, crc: number): number | null;
  };
  export default bzip2;
}

declare module 'unbzip2-stream/lib/bit_iterator.js' {
  export default function bitIterator(
    next: () => Buffer | undefined,
  ): ((count: number | null) => number) & { bytesRead: number };
}
