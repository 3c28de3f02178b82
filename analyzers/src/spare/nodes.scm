;; The nodes of tries: tables and rows in a store, and vectors in a set. A macro on nodes takes their kind, a
;; constructor and the selector of each child, which `of-tables`, `of-rows` or `of-vectors` supplies.

(define-record-type table (make-table a b c d e f g) table?
  (a table-0) (b table-1) (c table-2) (d table-3) (e table-4) (f table-5) (g table-6))
(define-record-type row (make-row a b c d e f g) row?
  (a row-0) (b row-1) (c row-2) (d row-3) (e row-4) (f row-5) (g row-6))

(define-syntax of-tables
  (syntax-rules ()
    ((_ form . rest) (form (make-table table-0 table-1 table-2 table-3 table-4 table-5 table-6) . rest))))
(define-syntax of-rows
  (syntax-rules ()
    ((_ form . rest) (form (make-row row-0 row-1 row-2 row-3 row-4 row-5 row-6) . rest))))

(define-syntax of-vectors
  (syntax-rules ()
    ((_ form . rest)
     (let-syntax ((at (syntax-rules () ((_ index) (lambda (node) (vector-ref node index))))))
       (form (vector (at 0) (at 1) (at 2) (at 3) (at 4) (at 5) (at 6)) . rest)))))

;; Binds seven names to `combined` for each pair of children. The last comes first, so one check covers all.
(define-syntax with-children
  (syntax-rules ()
    ((_ (make s0 s1 s2 s3 s4 s5 s6) (x a) (y b) combined (c0 c1 c2 c3 c4 c5 c6) body)
     (let-syntax ((child (syntax-rules () ((_ select) (let ((x (select a)) (y (select b))) combined)))))
       (let* ((c6 (child s6)) (c5 (child s5)) (c4 (child s4)) (c3 (child s3))
              (c2 (child s2)) (c1 (child s1)) (c0 (child s0)))
         body)))))

(define-syntax has-children?
  (syntax-rules ()
    ((_ (make select ...) node child ...) (and (eq? child (select node)) ...))))

;; The node of `combined` for each pair of children: `a` or `b` itself, if that is what it comes to.
(define-syntax merge-children
  (syntax-rules ()
    ((_ (make . selectors) (x a) (y b) combined)
     (with-children (make . selectors) (x a) (y b) combined (c0 c1 c2 c3 c4 c5 c6)
       (cond ((has-children? (make . selectors) a c0 c1 c2 c3 c4 c5 c6) a)
             ((has-children? (make . selectors) b c0 c1 c2 c3 c4 c5 c6) b)
             (else (make c0 c1 c2 c3 c4 c5 c6)))))))

(define-syntax all-children
  (syntax-rules ()
    ((_ (make select ...) (x a) (y b) test) (and (let ((x (select a)) (y (select b))) (or (eq? x y) test)) ...))))

(define-syntax child-at
  (syntax-rules ()
    ((_ (make s0 s1 s2 s3 s4 s5 s6) node at)
     (case at ((0) (s0 node)) ((1) (s1 node)) ((2) (s2 node)) ((3) (s3 node)) ((4) (s4 node)) ((5) (s5 node))
       (else (s6 node))))))

(define-syntax with-child
  (syntax-rules ()
    ((_ (make s0 s1 s2 s3 s4 s5 s6) node at new)
     (let* ((g (s6 node)) (f (s5 node)) (e (s4 node)) (d (s3 node)) (c (s2 node)) (b (s1 node)) (a (s0 node)))
       (case at
         ((0) (make new b c d e f g))
         ((1) (make a new c d e f g))
         ((2) (make a b new d e f g))
         ((3) (make a b c new e f g))
         ((4) (make a b c d new f g))
         ((5) (make a b c d e new g))
         (else (make a b c d e f new)))))))
