// hyparquet's public functions decode a whole row group at once, and round or blur some types. Reading a page at a time,
// exactly, takes these parts of it, which are not its public interface. Check them whenever its version changes.

export { parquetHeader } from 'hyparquet/src/column.js';
export { ConvertedTypes } from 'hyparquet/src/constants.js';
export { DEFAULT_PARSERS, parseFloat16 } from 'hyparquet/src/convert.js';
export { decompressPage, readDataPage, readDataPageV2 } from 'hyparquet/src/datapage.js';
export { readPlain } from 'hyparquet/src/plain.js';
export { getMaxDefinitionLevel, getMaxRepetitionLevel } from 'hyparquet/src/schema.js';
export { snappyUncompress } from 'hyparquet/src/snappy.js';
export { decodeVariantColumn } from 'hyparquet/src/variant.js';
export { unconvertFloat16 } from 'hyparquet-writer/src/unconvert.js';
