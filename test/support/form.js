/** CI runs the short form of the suites, and `npm run test:long` the whole of them. */
export const IS_LONG = process.env.TEST_FORM === 'long';

/** The cases of the short form, and in the long one the further cases too. */
export const cases = (short, further) => (IS_LONG ? [...short, ...further] : short);
