/**
 * How many characters at the start of a text can affect its encoding. Prose fills 512 tokens with about 2,500, so
 * only a text that is nearly all white space or overlong words has a token that counts beyond this.
 */
export const TEXT_LIMIT = 16_384;
