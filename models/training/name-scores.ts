import {
  byNameKind,
  mergeNames,
  NAME_KINDS,
  type NameKind,
  type Names,
  nameKey,
} from '../../functions/inference/names.ts';

/** An article's true names, and those that a model gave. */
export interface NamedArticle {
  actual: Names;
  given: Names;
}

/**
 * Compares each article's sets of names, and adds up over the articles (a micro-average). A name is right if its kind
 * and its whole spelling are, but for case and full stops. Bare surnames join their full names on both sides first.
 */
export function scoreNames(articles: NamedArticle[]) {
  function score(kinds: readonly NameKind[]) {
    let [names, given, right] = [0, 0, 0];
    for (const article of articles) {
      for (const kind of kinds) {
        const keysOf = (lists: Names) => mergeNames(kind, lists[kind]).map(nameKey);
        const [actual, found] = [keysOf(article.actual), keysOf(article.given)];
        names += actual.length;
        given += found.length;
        right += found.filter((key) => actual.includes(key)).length;
      }
    }
    const share = (whole: number) => (whole === 0 ? 0 : right / whole);
    return { names, precision: share(given), recall: share(names), f1: share((names + given) / 2) };
  }
  return { rows: articles.length, ...score(NAME_KINDS), kinds: byNameKind((kind) => score([kind])) };
}
