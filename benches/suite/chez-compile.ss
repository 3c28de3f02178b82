;;; Compiles an R7RS program ahead of time: chezscheme --script chez-compile.ss PRELUDE SOURCE OBJECT
;;;
;;; The result is a top-level program, which lets Chez see all of it at once. The program's definitions
;;; take the place of the prelude's, and both take the place of Chez's own.

(define (forms-of file)
  (with-input-from-file file
    (lambda ()
      (let next ((form (read)))
        (if (eof-object? form) '() (cons form (next (read))))))))

(define (starts-with? keywords form)
  (and (pair? form) (memq (car form) keywords)))

(define (defined-name form)
  (and (starts-with? '(define define-syntax) form)
       (if (pair? (cadr form)) (caadr form) (cadr form))))

(define (compile-r7rs prelude-file source object)
  (let* ((program (remp (lambda (form) (starts-with? '(import) form)) (forms-of source)))
         (own (map defined-name program))
         (prelude (remp (lambda (form) (memq (defined-name form) own)) (forms-of prelude-file)))
         (defined (append own (map defined-name prelude)))
         (hidden (filter (lambda (name) (memq name defined)) (library-exports '(chezscheme))))
         (imports `(import (except (chezscheme) ,@hidden) (prefix (chezscheme) chez:)))
         (text (string-append object ".ss")))
    (with-output-to-file text
      (lambda () (for-each write (cons imports (append prelude program))))
      'replace)
    (parameterize ((optimize-level 2) (compile-file-message #f) (generate-inspector-information #f))
      (compile-program text object))))

(apply compile-r7rs (command-line-arguments))
