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

/** What can stand between two words of one name, as in "Bank of the West", "John F. Kennedy" or "Trade, Law & Order". */
const INSIDE_A_NAME = [
  /[\s&'’/-]/u,
  // A short word, in any language or case.
  /\p{L}{1,3}(?![\p{L}\p{M}\p{N}])/u,
  // The full stop of an initial, of "St." or of "Amazon.com". The choice is inside a lookahead, which is never backtracked
  // into: as plain alternatives, both would match each stop of "a.b.c.d", and take exponential time.
  /(?=(?<=(?<!\p{L})\p{L}{1,2})|\.\p{L})\./u,
  /,(?=\s+\p{Lu})/u,
];
const GAP = `(?:${INSIDE_A_NAME.map(({ source }) => source).join('|')})`;
/** The next word that could belong to a name, or the next two if both have capitals. */
const REST_OF_A_NAME = new RegExp(String.raw`${GAP}*(?:\p{Lu}\p{L}{3,}${GAP}+(?=\p{Lu}))?[\p{L}\p{M}\p{N}]+`, 'uy');

/**
 * A model reads only so many tokens. If it did not read the words with which a name might go on, it cannot know where
 * the name ends: of "Bank of England" it may have seen "Bank of", and marked "Bank".
 */
export function withoutCutName(text: string, wordsRead: { end: number }[], mentions: Mention[]): Mention[] {
  const cut = wordsRead.at(-1)?.end ?? 0;
  return mentions.filter(({ end }) => {
    REST_OF_A_NAME.lastIndex = end;
    return !REST_OF_A_NAME.test(text) || REST_OF_A_NAME.lastIndex <= cut;
  });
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
    return text.slice(start, stop).split(separator).map(trimName).filter(isName);
  };
  return byNameKind((kind) => {
    const found = mentions
      .filter((mention) => mention.kind === kind)
      .flatMap((mention) => spellings(mention).map((name) => ({ name, start: mention.start })));
    return mergeNames(
      kind,
      found.map(({ name }) => name),
      (index) => text.slice(0, found[index]?.start).split(SENTENCE_END).length,
    );
  });
}

/** A full stop after one or two letters is taken for an initial's, or that of "Mr.". */
const SENTENCE_END = /(?<!(?<![\p{L}\p{N}])\p{Lu}\p{L}?)[.!?]["”’]?\s|\u2029|\n\s*\n/u;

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
 * Gives each name once, where it or any form of it came first. A possessive joins the plain name, and a person's bare
 * surname or first name joins the first full name that has it. Organisations and places join no longer name: the Red
 * Cross is not the Kenyan Red Cross. `sentenceOf` numbers the sentence of the mention at an index.
 */
export function mergeNames(kind: NameKind, mentioned: string[], sentenceOf = (index: number) => index): string[] {
  const names = kind === 'people' ? plainPeople(mentioned) : withoutPossessives(mentioned);
  const mentionKeys = names.map(nameKey);
  const spellings = new Map<string, string>();
  for (const name of names) {
    const earlier = spellings.get(nameKey(name));
    // A headline or a dateline may be in capitals where the article is not.
    if (earlier === undefined || (isInCapitals(earlier) && !isInCapitals(name))) spellings.set(nameKey(name), name);
  }
  if (kind !== 'people') return [...spellings.values()];

  const keys = [...spellings.keys()];
  const sentencesOf = (key: string) => mentionKeys.flatMap((each, index) => (each === key ? sentenceOf(index) : []));
  function fullName(key: string): string {
    const longer =
      keys.find((other) => isSurnameOf(key, other, sentencesOf)) ?? keys.find((other) => startsName(key, other));
    return longer === undefined ? key : fullName(longer);
  }
  return [...new Set(keys.map(fullName))].flatMap((key) => spellings.get(key) ?? []);
}

/** "Moody's" and "St John's" are names as they stand, so the ending goes only if the plain name is there too. */
function withoutPossessives(names: string[]): string[] {
  const keys = new Set(names.map(nameKey));
  return names.map((name) => (keys.has(nameKey(name.replace(POSSESSIVE, ''))) ? name.replace(POSSESSIVE, '') : name));
}

/** Titles that are no one's first name. "King", "Pope" and "Prince" are left, as they are part of what one is called. */
const TITLES =
  /^(?:(?:(?:vice[ -])?president|(?:prime )?minister|premier|chancellor|senator|governor|mayor|professor|sen|gov|rep|prof|dr|mr|mrs|ms|sir)\.? )+/i;

/** People without possessives and titles. A title stays if it is all that goes with a single name, as in "Dr Dre". */
function plainPeople(mentioned: string[]): string[] {
  const people = mentioned.map((each) => {
    const name = each.replace(POSSESSIVE, '');
    return { name, untitled: name.replace(TITLES, '') };
  });
  const hasFullName = (surname: string) =>
    people.some(({ untitled }) => nameKey(untitled).endsWith(` ${nameKey(surname)}`));
  return people.map(({ name, untitled }) =>
    untitled !== name && (untitled.includes(' ') || hasFullName(untitled)) ? untitled : name,
  );
}

const isInCapitals = (name: string) => name === name.toUpperCase();

/** Words that are part of a surname, as in "van der Berg", "bin Laden" and "Davis Jr". */
const SURNAME_PARTICLE =
  /^(van|von|der|den|ten|ter|de|del|della|di|da|do|dos|du|la|le|al|el|bin|bint|ibn|abu|mac|st|jr|sr)$/;

/**
 * Two words may be a double surname, as "López Obrador" is, or someone else's whole name, as "Lee Jones" is beside
 * "Tommy Lee Jones". News gives a surname after the full name, and seldom in the same sentence, so that decides.
 */
function isSurnameOf(key: string, fullName: string, sentencesOf: (key: string) => number[]): boolean {
  if (!fullName.endsWith(` ${key}`)) return false;
  const words = key.split(' ').filter((word) => !SURNAME_PARTICLE.test(word)).length;
  if (words !== 2) return words < 2;
  const [own, full] = [sentencesOf(key), sentencesOf(fullName)];
  return Math.max(...own) > Math.min(...full) && !own.some((sentence) => full.includes(sentence));
}

/** Only one word counts, as "Donald Trump" is not "Donald Trump Jr". */
const startsName = (key: string, other: string) => !key.includes(' ') && other.startsWith(`${key} `);
