const REVIEWS = {
  positive: ['A superb match and a wonderful win', 'Doctors praise the excellent results', 'A wonderful, superb year'],
  neutral: ['The council meets on Tuesday', 'The report is due on Friday', 'Officials list the meeting dates'],
  negative: ['A terrible crash and awful delays', 'Fans mourn a dreadful defeat', 'An awful, terrible year'],
};

/** Invented rows from which scikit-learn learns a sentiment. */
export const EXAMPLES = Object.entries(REVIEWS).flatMap(([label, texts]) => texts.map((text) => ({ text, label })));

/** Other texts, one for each sentiment in the order of `SENTIMENTS`. */
export const TEXTS = ['Superb, excellent results', 'Officials say the report is due', 'Dreadful delays after a crash'];
export const SENTIMENTS = Object.keys(REVIEWS);
