/** The value of a JSON text, or undefined if it is not one. The parser's own error would quote a piece of it. */
export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
