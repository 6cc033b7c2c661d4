// From the places where a model saw a name to an article's lists of names. Every model's mentions go through the same
// rules, so that the lists mean the same whichever model filled them.

export const NAME_KINDS = ['people', 'organizations', 'places'] as const;
export type NameKind = (typeof NAME_KINDS)[number];
export type Names = Record<NameKind, string[]>;

/** The characters of a text from `start` up to `end`, which name something. */
export interface Mention {
  kind: NameKind;
  start: number;
  end: number;
}

/** A loaded tagger or token classifier. `scope` is any object that stands for the batch that the text is in. */
export interface NameFinder {
  find(text: string, scope: object): Promise<Mention[]>;
  /** Says, before any step has read a text of this scope, that its names will be asked for. */
  expect?(scope: object): void;
}

/** The first line of a tagger's file. It is here so that the file can be recognised without loading the tagger's code. */
export const TAGGER_SIGNATURE = 'pressrun-tagger\n';

/** Makes a value for each kind of name. */
export function byNameKind<Value>(make: (kind: NameKind) => Value): Record<NameKind, Value> {
  return { people: make('people'), organizations: make('organizations'), places: make('places') };
}

/** A model reads only so many tokens. If a name reaches the last of them and the text goes on, it may be half a name. */
export function withoutCutName(text: string, wordsRead: { end: number }[], mentions: Mention[]): Mention[] {
  const cut = wordsRead.at(-1)?.end;
  return /^\s*[\p{L}\p{N}-]/u.test(text.slice(cut)) ? mentions.filter(({ end }) => end !== cut) : mentions;
}

/** Stands between two columns of a text, such as a headline and its article. It is Unicode's paragraph separator. */
export const COLUMN_BREAK = '\u2029';

/**
 * The names that a model finds in a text. The model reads a space for each `COLUMN_BREAK`, as the other steps do, so that
 * it can share their pass. It may then take the end of "Ferry to Mombasa" and the start of "Transport minister says" for
 * one organisation. Cutting that in two would leave both halves the wrong kind, so it reads again with a full stop there.
 */
export async function findNames(finder: NameFinder, text: string, scope: object): Promise<Names> {
  const find = (marked: string) => finder.find(marked.replaceAll(COLUMN_BREAK, ' '), scope);
  const mentions = await find(text);
  if (!mentions.some(({ start, end }) => text.slice(start, end).includes(COLUMN_BREAK)))
    return listNames(text, mentions);

  const stopped = text.replaceAll(COLUMN_BREAK, `.${COLUMN_BREAK}`);
  const stops = [...stopped.matchAll(new RegExp(COLUMN_BREAK, 'g'))].map(({ index }) => index - 1);
  const inText = (index: number) => index - stops.filter((stop) => stop < index).length;
  const reread = (await find(stopped)).map(({ kind, start, end }) => ({
    kind,
    start: inText(start),
    end: inText(end),
  }));
  return listNames(text, reread);
}

/** A text's names as it spells them, each once, in order of first mention. */
export function listNames(text: string, mentions: Mention[]): Names {
  const separator = isHardWrapped(text) ? SEPARATOR_IN_WRAPPED_TEXT : SEPARATOR;
  const spellings = ({ start, end }: Mention) => {
    // Models often leave out the last full stop of "U.S.".
    const stop = /(?<!\p{L})\p{L}\.\p{L}$/u.test(text.slice(start, end)) && text[end] === '.' ? end + 1 : end;
    return text.slice(start, stop).split(separator).map(trimName);
  };
  return byNameKind((kind) =>
    mergeNames(
      kind,
      mentions
        .filter((mention) => mention.kind === kind)
        .flatMap(spellings)
        .filter(isName),
    ),
  );
}

/** No name goes across a line break, a `COLUMN_BREAK`, a bracket or a long dash. */
const SEPARATOR = /[\r\n\u2028\u2029()[\]|—]/;
const SEPARATOR_IN_WRAPPED_TEXT = /\n\s*\n|[\u2029()[\]|—]/;

/** Whether lines break inside sentences, as in an e-mail, so that a name may go on in the next line. */
const isHardWrapped = (text: string) => /[\p{Ll},] ?\r?\n\p{Ll}/u.test(text);

const ABBREVIATION = /(?:(?<!\p{L})\p{L}\.\p{L}|\b(?:Inc|Corp|Co|Ltd|Bros|Jr|Sr))\.$/iu;

/** Takes off the punctuation around a name, but not the full stop of an abbreviation or the plus of "Disney+". */
function trimName(spelling: string): string {
  const [, name = '', after = ''] = /([\p{L}\p{N}](?:.*[\p{L}\p{M}\p{N}+])?)(\.?)/su.exec(spelling) ?? [];
  return (ABBREVIATION.test(name + after) ? name + after : name).replace(/\s+/g, ' ');
}

/** An initial or a number by itself is a scrap of some name. "X" and an ideograph can be whole ones. */
const isName = (name: string) => /\p{L}/u.test(name) && !/^[A-WYZa-z]$/.test(name);

const POSSESSIVE = /['’]s$/i;

/** What two spellings of one name have in common: "U.S." and "US", "NAIROBI" and "Nairobi". */
export const nameKey = (name: string) => name.normalize('NFC').toLowerCase().replaceAll('’', "'").replaceAll('.', '');

/**
 * Gives each name once, where it or any form of it came first. A possessive joins the plain name, and a person's
 * surname or first name joins the first full name that has it.
 */
export function mergeNames(kind: NameKind, mentioned: string[]): string[] {
  const mentionedKeys = new Set(mentioned.map(nameKey));
  const spellings = new Map<string, string>();
  for (const each of mentioned) {
    const plain = each.replace(POSSESSIVE, '');
    // "Moody's" and "St John's" are names as they stand.
    const name = kind === 'people' || mentionedKeys.has(nameKey(plain)) ? plain : each;
    const earlier = spellings.get(nameKey(name));
    // A headline or a dateline may be in capitals where the article is not.
    if (earlier === undefined || (isInCapitals(earlier) && !isInCapitals(name))) spellings.set(nameKey(name), name);
  }
  const keys = [...spellings.keys()];
  function fullName(key: string): string {
    const longer = keys.find((other) => other.endsWith(` ${key}`)) ?? keys.find((other) => startsName(key, other));
    return longer === undefined ? key : fullName(longer);
  }
  return [...new Set(kind === 'people' ? keys.map(fullName) : keys)].flatMap((key) => spellings.get(key) ?? []);
}

const isInCapitals = (name: string) => name === name.toUpperCase();

/** Only one word counts, as "Donald Trump" is not "Donald Trump Jr". */
const startsName = (key: string, other: string) => !key.includes(' ') && other.startsWith(`${key} `);
