// Printing. A browser lays the page out anew for paper, but Leaflet would not hear of it in time.
/* exported preparePrinting */

/** It prints the whole plan or, if the reader has moved away from that, what they see. */
function preparePrinting({ map, data, pointer }) {
  let restore;
  function resize(printing) {
    document.documentElement.classList.toggle("gb-printing", printing);
    map.invalidateSize({ pan: false });
  }
  window.onbeforeprint = () => {
    if (restore) return;
    const [centre, zoom, view] = [map.getCenter(), map.getZoom(), map.getBounds()];
    const closed = [...document.querySelectorAll("#gb-panel details:not([open])")];
    const isWhole = zoom <= map.getBoundsZoom(data.frame ?? data.bounds) && view.intersects(data.bounds);
    for (const section of closed) section.open = true;
    pointer.choose(null);
    resize(true);
    map.fitBounds(isWhole ? data.bounds : view, { padding: [12, 12], animate: false });
    restore = () => {
      for (const section of closed) section.open = false;
      resize(false);
      map.setView(centre, zoom, { animate: false });
    };
  };
  window.onafterprint = () => {
    restore?.();
    restore = undefined;
  };
}
