/** Returns MINUTES:SECONDS, with hours if there are any, and with hundredths if `isFine`. */
export function clock(seconds, isFine = false) {
  const hundredths = Math.round(100 * seconds);
  const [hours, minutes, whole] = [hundredths / 360000, (hundredths / 6000) % 60, (hundredths / 100) % 60].map(
    Math.floor,
  );
  const two = (number) => String(number).padStart(2, "0");
  return `${hours ? `${hours}:${two(minutes)}` : minutes}:${two(whole)}${isFine ? `.${two(hundredths % 100)}` : ""}`;
}

export function timeLeft(seconds) {
  if (seconds < 90) return `${Math.max(1, seconds)} s left`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min left` : `${(seconds / 3600).toFixed(1)} h left`;
}
