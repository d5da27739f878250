-- `.pm` is Perl's too, so such a file counts as a model only if it reads like one.
---@param buffer integer?
local function model_or_perl(_, buffer)
  local text = buffer and table.concat(vim.api.nvim_buf_get_lines(buffer, 0, -1, false), '\n') or ''
  return text:find('%f[%w]endmodule%f[%W]') and 'prism' or 'perl'
end

vim.filetype.add({ extension = { phl = 'phl', prism = 'prism', nm = 'prism', pm = model_or_perl } })
vim.lsp.enable('phlc')

vim.api.nvim_create_autocmd('FileType', {
  group = vim.api.nvim_create_augroup('phlc', {}),
  pattern = { 'phl', 'prism' },
  callback = function(event)
    local options = vim.bo[event.buf]
    options.commentstring = '// %s'
    options.shiftwidth = 2
    options.expandtab = true
    -- The server colours both languages, so the tree-sitter parser is optional.
    if event.match == 'phl' and vim.treesitter.language.add('phl') then
      vim.treesitter.start(event.buf)
    end
  end,
})
