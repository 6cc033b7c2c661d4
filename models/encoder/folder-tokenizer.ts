import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { type ModelFolder, readModelFile, readSettings, unusable } from './model.ts';

const definitionSchema = z.object({
  model: z.object({}),
  post_processor: z.object({}, 'The tokenizer must put a marker at each end of a text'),
});

/** The contents of a folder's `tokenizer.json`, or their equivalent. */
export function readTokenizer({ path: folder, fetch }: ModelFolder): Buffer {
  fetch('tokenizer.json');
  const definition = join(folder, 'tokenizer.json');
  if (existsSync(definition)) {
    readSettings(definition, definitionSchema);
    return readModelFile(definition);
  }
  fetch('tokenizer_config.json', 'merges.txt');
  const hasMerges = existsSync(join(folder, 'merges.txt'));
  fetch(hasMerges ? 'vocab.json' : 'vocab.txt');
  if (hasMerges) return Buffer.from(JSON.stringify(fromMerges(folder)));
  const [vocabulary, config] = [join(folder, 'vocab.txt'), join(folder, 'tokenizer_config.json')];
  if (!existsSync(vocabulary))
    throw unusable(folder, 'it has neither tokenizer.json nor vocab.txt, nor vocab.json with merges.txt');
  const settings = existsSync(config) ? readSettings(config, settingsSchema) : settingsSchema.parse({});
  return Buffer.from(JSON.stringify(fromVocabulary(vocabulary, settings)));
}

const settingsSchema = z.object({
  do_lower_case: z.boolean().default(true),
  strip_accents: z.boolean().nullable().default(null),
  tokenize_chinese_chars: z.boolean().default(true),
  tokenizer_class: z
    .enum(['BertTokenizer', 'BertTokenizerFast', 'DistilBertTokenizer', 'DistilBertTokenizerFast'])
    .optional(),
});

const BERT_TOKENS = ['[PAD]', '[UNK]', '[CLS]', '[SEP]', '[MASK]'];

/** The `tokenizer.json` that Python would build from the `vocab.txt` of an older folder. */
function fromVocabulary(path: string, settings: z.infer<typeof settingsSchema>): object {
  const pieces = readModelFile(path)
    .toString()
    .replace(/\r?\n$/, '')
    .split(/\r?\n/);
  const special = BERT_TOKENS.filter((token) => pieces.includes(token));
  return {
    added_tokens: special.map((content) => ({
      id: pieces.indexOf(content),
      content,
      normalized: false,
      single_word: false,
    })),
    normalizer: {
      type: 'BertNormalizer',
      clean_text: true,
      handle_chinese_chars: settings.tokenize_chinese_chars,
      strip_accents: settings.strip_accents,
      lowercase: settings.do_lower_case,
    },
    pre_tokenizer: { type: 'BertPreTokenizer' },
    post_processor: {
      single: [{ SpecialToken: { id: '[CLS]' } }, { Sequence: {} }, { SpecialToken: { id: '[SEP]' } }],
    },
    model: {
      unk_token: '[UNK]',
      continuing_subword_prefix: '##',
      max_input_chars_per_word: 100,
      vocab: Object.fromEntries(pieces.map((piece, id) => [piece, id])),
    },
  };
}

const mergesSettingsSchema = z.object({ add_prefix_space: z.boolean().default(false) });

const ROBERTA_TOKENS = ['<s>', '<pad>', '</s>', '<unk>', '<mask>'];

/** The `tokenizer.json` that Python would build from the `vocab.json` and `merges.txt` of an older RoBERTa folder. */
function fromMerges(folder: string): object {
  const vocab = readSettings(join(folder, 'vocab.json'), z.record(z.string(), z.int()));
  const { '<s>': first, '</s>': last } = vocab;
  if (first === undefined || last === undefined) throw unusable(folder, "its vocab.json lacks RoBERTa's <s> or </s>");
  const config = join(folder, 'tokenizer_config.json');
  const settings = existsSync(config) ? readSettings(config, mergesSettingsSchema) : mergesSettingsSchema.parse({});
  const lines = readModelFile(join(folder, 'merges.txt')).toString().split(/\r?\n/);
  const byteLevel = { type: 'ByteLevel', ...settings, trim_offsets: true, use_regex: true };
  return {
    added_tokens: ROBERTA_TOKENS.filter((token) => token in vocab).map((content) => ({
      id: vocab[content],
      content,
      special: true,
      normalized: false,
      lstrip: content === '<mask>',
    })),
    normalizer: null,
    pre_tokenizer: byteLevel,
    post_processor: { type: 'RobertaProcessing', cls: ['<s>', first], sep: ['</s>', last] },
    decoder: byteLevel,
    model: { type: 'BPE', vocab, merges: lines.filter((line) => line !== '' && !line.startsWith('#version')) },
  };
}
