/** An invented article, and its names. */
export const FERRY = {
  title: 'Okafor opens ferry route to Mombasa',
  content:
    'The transport minister, Grace Okafor, opened the route on Monday, after talks with the World Bank. ' +
    "Okafor's deputy, Daniel Mwangi, said that Kenya would order two more ships from Siemens.",
};

export const FERRY_NAMES = {
  people: ['Grace Okafor', 'Daniel Mwangi'],
  organizations: ['World Bank', 'Siemens'],
  places: ['Mombasa', 'Kenya'],
};

export const NO_NAMES = { people: [], organizations: [], places: [] };
