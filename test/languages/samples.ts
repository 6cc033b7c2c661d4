/** Model-written translations of one piece of news, whose topic is Sports and whose sentiment is positive. */
export const CUP_FINAL = {
  en: 'The national football team won the cup final on Sunday with a late goal, and the fans celebrated all night.',
  de: 'Die Fußballnationalmannschaft hat am Sonntag mit einem späten Tor das Pokalfinale gewonnen, und die Fans feierten die ganze Nacht.',
  ru: 'Сборная по футболу в воскресенье выиграла финал кубка благодаря позднему голу, и болельщики праздновали всю ночь.',
  ar: 'فاز المنتخب الوطني لكرة القدم بنهائي الكأس يوم الأحد بهدف متأخر، واحتفل المشجعون طوال الليل.',
  hi: 'राष्ट्रीय फुटबॉल टीम ने रविवार को आखिरी मिनट के गोल से कप का फाइनल जीता और प्रशंसकों ने पूरी रात जश्न मनाया।',
  zh: '国家足球队周日凭借最后时刻的进球赢得杯赛决赛，球迷们彻夜庆祝。',
  ja: 'サッカー代表チームは日曜日、終盤のゴールでカップ戦の決勝に勝利し、ファンは一晩中祝った。',
  am: 'ብሔራዊ የእግር ኳስ ቡድኑ እሁድ ዕለት በመጨረሻ ደቂቃ ግብ የዋንጫውን ፍጻሜ አሸነፈ፤ ደጋፊዎችም ሌሊቱን ሙሉ ደስታቸውን ገለጹ።',
  sw: 'Timu ya taifa ya mpira wa miguu ilishinda fainali ya kombe siku ya Jumapili kwa bao la dakika za mwisho, na mashabiki walisherehekea usiku kucha.',
};

/** English that a careless check would take for something else. */
export const ENGLISH_WITH_FOREIGN_PARTS = [
  'Xi Jinping (习近平) visits Moscow',
  'BTS (방탄소년단) top the charts again',
  'Zelensky ends speech with Слава Україні',
  'α-synuclein and β-amyloid study halted',
  `Coach thanks supporters. He said in Russian: “${CUP_FINAL.ru} ${CUP_FINAL.ru}” ${CUP_FINAL.en}`,
  `${`${CUP_FINAL.en} `.repeat(4)}${`${CUP_FINAL.ar} `.repeat(3)}${`${CUP_FINAL.en} `.repeat(4)}`,
  `${`${CUP_FINAL.en} `.repeat(5)}${`${CUP_FINAL.de} `.repeat(4)}${`${CUP_FINAL.en} `.repeat(5)}`,
];
