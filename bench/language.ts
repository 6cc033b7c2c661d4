import { detectLanguage } from '../functions/inference/detect-language.ts';
import { articleText, readDataArticles } from './corpus.ts';

const FILES = { en: 'wikinews-en', fr: 'wikinews-fr', sw: 'masakhanews-sw', am: 'masakhanews-am' };

/** How often the language step names the language of a file's articles, and of their titles alone. */
export async function languageBench(dataFolder: string): Promise<void> {
  const articles = Object.entries(FILES).flatMap(([language, file]) =>
    readDataArticles(dataFolder, `articles/${file}`).map((article) => ({ ...article, language })),
  );
  for (const titlesOnly of [false, true]) {
    const started = performance.now();
    const right = articles.filter(
      (article) => detectLanguage(titlesOnly ? article.title : articleText(article)) === article.language,
    );
    const milliseconds = (performance.now() - started) / articles.length;
    const byLanguage = Object.keys(FILES).map((code) => {
      const count = (some: typeof articles) => some.filter(({ language }) => language === code).length;
      return `${code} ${count(right)}/${count(articles)}`;
    });
    console.log(
      `${titlesOnly ? 'titles' : 'articles'}: ${((100 * right.length) / articles.length).toFixed(1)}% right ` +
        `(${byLanguage.join(', ')}), ${milliseconds.toFixed(2)} ms each`,
    );
  }
}
