// The ways to colour served stations. A scale has `classes`, and `classOf` gives a station's index.
// `link_classes` in link_data.py keeps stations of different classes out of one merged mark.

/** The index of the class that holds a SINR. The first class is no link. */
function sinrClass(classes, sinr) {
  let index = classes.length - 1;
  while (index > 0 && sinr < classes[index].from) index--;
  return index;
}

function sinrScale({ sinrClasses: classes }, { sinr, modcod }) {
  // The plan's MODCOD says whether there is a link: its SINR is rounded.
  const classOf = (row) => (modcod[row] ? Math.max(1, sinrClass(classes, sinr[row])) : 0);
  return { heading: "SINR, dB", classes, classOf };
}

function deliveryScale({ deliveryClasses: classes }, { share, traffic }) {
  const classOf = (row) =>
    traffic[row] && 1 + (share[row] > 0) + (share[row] >= 0.5) + (share[row] === 1);
  return { heading: "Share of its traffic", classes, classOf };
}
