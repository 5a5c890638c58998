// The colours of plots. Those of labels are Okabe and Ito's, which colour-blind readers can tell apart.

export const INK = "#1d2733";
export const FAINT = "#56616d";
export const GRID = "#e9edf1";
export const OTHERS = "#c3cbd3";
export const CHOSEN = "#0b62a4";
export const BAD = "#c62828";
export const OXYGENATED = "#d55e00";
export const DEOXYGENATED = "#0072b2";
export const WAVELENGTHS = ["#8a4fb8", "#00896a"];

const LABELS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#8f8a00", "#1d2733"];

export function labelColour(index) {
  return LABELS[index % LABELS.length];
}

export function translucent(colour, opacity) {
  return (
    colour +
    Math.round(255 * opacity)
      .toString(16)
      .padStart(2, "0")
  );
}
