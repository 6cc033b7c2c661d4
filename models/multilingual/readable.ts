import type { Readable } from '../../functions/inference/unreadable.ts';

/** The languages that the encoder's publisher trained it on. */
const TRAINED = `ar bg ca cs da de el en es et fa fi fr gl gu he hi hr hu hy id it ja ka ko ku lt lv mk mn mr ms my nl no
  pl pt ro ru sk sl sq sr sv th tr uk ur vi zh`;
/** The detectors often give these codes to a headline in Croatian, Indonesian, Hindi or Russian. */
const LOOKALIKES = 'bs jv su ne be';

/** What the multilingual heads label. docs/languages.md has the measurements. */
export const READABLE: Readable = {
  languages: `${TRAINED} ${LOOKALIKES}`.split(/\s+/),
  scripts: [
    ...'Latin Cyrillic Arabic Devanagari Hangul Greek Hebrew Thai Gujarati Georgian Armenian Myanmar'.split(' '),
    'Chinese or Japanese',
  ],
};
