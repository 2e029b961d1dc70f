// Pages in the forms that Google Drive has given in place of a file.
const page = (title, body) => `<!DOCTYPE html><html><head><title>${title}</title></head><body>${body}</body></html>`;
const warning = (body) => page('Google Drive - Virus scan warning', `<p>This file is too large to scan.</p>${body}`);

export const DRIVE_PAGES = {
  fields: warning(
    `<form id="download-form" action="http://drive.usercontent.google.com/download" method="get">
       <input type="submit" id="uc-download-link" value="Download anyway"/>
       <input type="hidden" name="id" value="F1"><input type="hidden" name="export" value="download">
       <input value='t' type=hidden name=confirm><input type="hidden" name="at" value="a&#43;b:1">
     </form>`,
  ),
  action: warning(
    '<form id="downloadForm" action="/uc?export=download&amp;id=F1&amp;confirm=t" method="post"><input type="submit"></form>',
  ),
  link: warning(
    '<a href="/help">Help</a><a id="uc-download-link" href="/uc?export=download&amp;confirm=t&amp;id=F1">Go</a>',
  ),
  cookie: warning(''),
  quota: page('Google Drive - Quota exceeded', '<p>Too many users have viewed or downloaded this file recently.</p>'),
  signIn: page('Google Drive: Sign-in', '<form action="/signin"><input name="identifier"></form>'),
  other: page('Holiday photos', '<p>A folder</p>'),
};
