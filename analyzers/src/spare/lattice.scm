;; The operations of a domain, by its constructor. In a template `@d` is the domain, `@e` that of its elements,
;; `@bottom` their least one, and `@op` is `join` or `widen`. A join that does not exist gives `none`.
;; A join that adds nothing to its first operand gives that operand, so that most comparisons end at `eq?`.

;;; flat join
(if (equal/@d cx a b) a 'none)

;;; lifted join
(cond ((eq? a b) a) ((eq? a 'bottom) b) ((eq? b 'bottom) a) (else (@op/@e cx a b)))

;;; topped join
(cond ((eq? a b) a)
      ((or (eq? a 'top) (eq? b 'top)) 'top)
      (else (let ((joined (@op/@e cx a b))) (if (eq? joined 'none) 'top joined))))

;;; marked equal
(or (eq? a b) (and (not (eq? a @mark)) (not (eq? b @mark)) (equal/@e cx a b)))

;;; marked order
(cond ((eq? a b) 0) ((eq? a @mark) -1) ((eq? b @mark) 1) (else (order/@e cx a b)))

;;; list equal
(or (eq? a b)
    (and (pair? a) (pair? b) (equal/@e cx (car a) (car b)) (equal/@d cx (cdr a) (cdr b))))

;;; list order
(cond ((eq? a b) 0)
      ((null? a) -1)
      ((null? b) 1)
      (else (let ((order (order/@e cx (car a) (car b))))
              (if (eq? order 0) (order/@d cx (cdr a) (cdr b)) order))))

;;; list items
a

;;; list join
(cond ((or (eq? a b) (null? b)) a)
      ((null? a) b)
      (else (let ((order (order/@e cx (car a) (car b))))
              (if (> order 0)
                  (cons (car b) (join/@d cx a (cdr b)))
                  (let ((rest (join/@d cx (cdr a) (if (eq? order 0) (cdr b) b))))
                    (if (eq? rest (cdr a)) a (cons (car a) rest)))))))

;;; labels join
(cond ((or (eq? a b) (null? b)) a)
      ((null? a) b)
      ((< (car b) (car a))
       (let ((rest (if (null? (cdr b)) a (join/@d cx a (cdr b)))))
         (if (eq? rest (cdr b)) b (cons (car b) rest))))
      (else (let* ((b (if (eq? (car a) (car b)) (cdr b) b))
                   (rest (if (null? (cdr a)) b (join/@d cx (cdr a) b))))
              (if (eq? rest (cdr a)) a (cons (car a) rest)))))

;;; list minus
(if (or (null? a) (null? b))
    a
    (let ((order (order/@e cx (car a) (car b))))
      (cond ((> order 0) (minus/@d cx a (cdr b)))
            ((eq? order 0) (minus/@d cx (cdr a) (cdr b)))
            (else (let ((rest (minus/@d cx (cdr a) b)))
                    (if (eq? rest (cdr a)) a (cons (car a) rest)))))))

;;; list meet
(if (eq? a b) a (minus/@d cx a (minus/@d cx a b)))

;;; list member
(and (pair? a) (or (eq? 0 (order/@e cx (car a) b)) (member/@d cx (cdr a) b)))

;;; list insert
(if (null? a) (list b) (join/@d cx a (list b)))

;;; list remove
(minus/@d cx a (list b))

;;; trie join
(let walk ((a a) (b b) (depth (vector-ref cx 1)))
  (define (rows a b)
    (of-rows merge-children (x a) (y b)
      (cond ((eq? x y) x) ((eq? depth 2) (@op/@e cx x y)) (else (walk x y (- depth 2))))))
  (if (eq? a b) a (of-tables merge-children (x a) (y b) (if (eq? x y) x (rows x y)))))

;;; trie equal
(or (eq? a b)
    (let walk ((a a) (b b) (depth (vector-ref cx 1)))
      (define (rows a b)
        (of-rows all-children (x a) (y b) (if (eq? depth 2) (equal/@e cx x y) (walk x y (- depth 2)))))
      (of-tables all-children (x a) (y b) (rows x y))))

;;; trie items
(let walk ((a a) (empty @empty) (depth (vector-ref cx 1)) (unit 1) (path 0) (rest '()))
  (define (part child unit path rest) (walk child (row-0 (table-0 empty)) (- depth 2) unit path rest))
  (define (row row unit path rest) (fold-children part rest (lambda (at) (row-ref row at)) unit path))
  (cond ((eq? a empty) rest)
        ((eq? depth 0) (if (equal/@e cx a empty) rest (cons (cons (+ unit path) a) rest)))
        (else (fold-children row rest (lambda (at) (table-ref a at)) unit path))))

;;; trie put
(if (same/@e cx (trie-ref a code) b) a (trie-set a code b))

;;; tree join
(cond ((or (eq? a b) (null? b)) a)
      ((null? a) b)
      ((or (pair? a) (pair? b)) (@op/@d cx (as-tree a @bottom) (as-tree b @bottom)))
      (else (vector (or (vector-ref a 0) (vector-ref b 0))
                    (@op/@e cx (vector-ref a 1) (vector-ref b 1))
                    (@op/@d cx (vector-ref a 2) (vector-ref b 2))
                    (@op/@d cx (vector-ref a 3) (vector-ref b 3)))))

;;; tree equal
(cond ((eq? a b) #t)
      ((null? a) (null? (items/@d cx b)))
      ((null? b) (null? (items/@d cx a)))
      ((or (pair? a) (pair? b)) (equal/@d cx (as-tree a @bottom) (as-tree b @bottom)))
      (else (and (equal/@e cx (vector-ref a 1) (vector-ref b 1))
                 (equal/@d cx (vector-ref a 2) (vector-ref b 2))
                 (equal/@d cx (vector-ref a 3) (vector-ref b 3)))))

;;; tree items
(let walk ((a (as-tree a @bottom)) (rest '()))
  (if (null? a)
      rest
      (let ((rest (walk (vector-ref a 2) (walk (vector-ref a 3) rest))))
        (if (equal/@e cx (vector-ref a 1) @bottom)
            rest
            (cons (cons (vector-ref a 0) (vector-ref a 1)) rest)))))
