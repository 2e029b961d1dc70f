/** Whether the nearest double, printed to as many digits as this decimal has, gives those digits back. */
export function survivesAsDouble(text: string): boolean {
  if (text.length <= 15 && !/e/i.test(text)) return true;
  const value = Number(text);
  if (!Number.isFinite(value)) return false;
  const digits = significantDigits(text);
  if (digits === '' || digits === significantDigits(String(value))) return true;
  if (digits.length > 100) return false;
  if (digits === significantDigits(value.toExponential(digits.length - 1))) return true;
  // C's printf rounds a tie to even, where JavaScript rounds it up.
  return significantDigits(value.toExponential(100)) === `${digits}5`;
}

function significantDigits(text: string): string {
  const digits = text.replace(/e.*$/i, '').replace(/\D/g, '');
  let [start, end] = [0, digits.length];
  while (digits[start] === '0') start++;
  while (end > start && digits[end - 1] === '0') end--;
  return digits.slice(start, end);
}
